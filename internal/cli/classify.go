package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

func (a *app) classifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "classify CODE",
		Short:   "Explain the verdict on a decline code",
		Example: "  recoup classify insufficient_funds\n  recoup classify 51 --vocabulary iso8583 --network mastercard --advice 03",
		Args:    cobra.ExactArgs(1),
	}
	decline, method, flags := &schemas.Decline{}, &schemas.PaymentMethod{ID: "pm"}, cmd.Flags()
	flags.StringVar((*string)(&decline.Vocabulary), "vocabulary", "", "whose list the code is from, such as adyen or iso8583")
	flags.StringVar(&decline.NetworkCode, "network-code", "", "the card network's response code")
	flags.StringVar(&decline.AdviceCode, "advice", "", "the network's or the gateway's advice on retrying, such as 03")
	flags.StringVar(&method.Network, "network", "", "the card's network, such as visa")
	flags.StringVar((*string)(&method.Type), "method", "", "the kind of payment method, such as card or sepa")
	asJSON := flags.Bool("json", false, "print JSON")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		policies, err := a.policies()
		if err != nil {
			return err
		}
		decline.Code = args[0]
		f, err := asReceived(decline, method)
		if err != nil {
			return usageError{err}
		}
		p := policies.For(f)
		v := explain(p, f, p.Classify(f.Decline, f.PaymentMethod))
		if *asJSON {
			return json.NewEncoder(a.Out).Encode(v)
		}
		return a.printVerdict(v)
	}
	return cmd
}

// asReceived puts the flags through intake's checks, inside a failure that is otherwise ordinary.
func asReceived(d *schemas.Decline, m *schemas.PaymentMethod) (*schemas.PaymentFailed, error) {
	value, err := json.Marshal(schemas.PaymentFailed{
		Envelope:       schemas.Envelope{EventID: "evt", OccurredAt: time.Now(), CustomerID: "cus"},
		SubscriptionID: "sub", InvoiceID: "in", PaymentType: schemas.PaymentRenewal, Amount: 10_000, Currency: "USD",
		Decline: d, PaymentMethod: m,
	})
	if err != nil {
		return nil, err
	}
	in, err := schemas.DecodeInput(schemas.KindPaymentFailed, value)
	return in.Failed, err
}

type verdict struct {
	Code      string           `json:"code"`
	Known     bool             `json:"known"`
	Policy    string           `json:"policy"`
	Verdict   schemas.Verdict  `json:"verdict"`
	Category  schemas.Category `json:"category"`
	Why       string           `json:"why"`
	Then      string           `json:"then"`
	LeastWait string           `json:"least_wait,omitempty"`
	Action    schemas.Action   `json:"action,omitempty"`
	Message   string           `json:"customer_message,omitempty"`
}

func explain(p *policy.Policy, f *schemas.PaymentFailed, class classifier.Result) verdict {
	v := verdict{
		Code: f.Decline.Code, Known: class.Known, Policy: p.Name, Verdict: class.Verdict, Category: class.Category,
		Why: class.Why, Action: class.Action, Message: class.Message,
	}
	if class.LeastWait > 0 {
		v.LeastWait = fmt.Sprintf("%gh", class.LeastWait.Hours())
	}
	var then []string
	if class.AskUpdater && p.CardUpdater {
		then = append(then, "ask the card updater")
	}
	switch why := p.Ineligible(f, f.PaymentMethod, f.Decline); {
	case why != "":
		then = []string{"do not retry, because " + why}
	case class.Verdict == schemas.VerdictSoft:
		then = append(then, "retry on the schedule")
	case p.WaitForMethod:
		then = append(then, "wait for a new payment method")
	default:
		then = append(then, "stop the chain")
	}
	if class.Never {
		then = append(then, "never charge this method again")
	}
	v.Then = strings.Join(then, "; ")
	return v
}

func (a *app) printVerdict(v verdict) error {
	table := tabwriter.NewWriter(a.Out, 0, 0, 2, ' ', 0)
	for _, row := range [][2]string{
		{"Code", v.Code}, {"Verdict", fmt.Sprintf("%s, under the %s policy", v.Verdict, v.Policy)},
		{"Category", string(v.Category)}, {"Why", v.Why}, {"Then", v.Then}, {"Least wait", v.LeastWait},
		{"The customer should", cmp.Or(strings.ReplaceAll(string(v.Action), "_", " "), "do nothing")}, {"Tell them", v.Message},
	} {
		if row[1] != "" {
			fmt.Fprintf(table, "%s\t%s\n", row[0], row[1])
		}
	}
	if !v.Known {
		fmt.Fprintln(a.Err, "The code is not known. A bare number needs --vocabulary.")
	}
	return table.Flush()
}
