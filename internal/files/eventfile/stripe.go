package eventfile

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/internal/provider/stripe/stripeapi"
	"github.com/recoup/recoup/schemas"
)

const stripeExport = "Stripe's payments export"

// stripeColumns has the folded headers that differ from their fields' names.
var stripeColumns = map[string]string{
	"id": "event_id", "created": "occurred_at", "createdutc": "occurred_at", "createddate": "occurred_at", "createddateutc": "occurred_at",
	"status": "status", "declinereason": "decline.code", "customeremail": "contact.email",
	"cardid": "payment_method.id", "paymentsourcetype": "payment_method.type", "cardbrand": "payment_method.network",
	"cardfunding": "payment_method.funding", "cardissuecountry": "payment_method.country", "cardfingerprint": "payment_method.fingerprint",
}

// A clue is a column of prose from which a field, its name, can sometimes be worked out.
const clue = "clue"

var (
	stripeClues = map[string]string{"description": "payment_type", "sellermessage": "decline.code"}
	// stripeTypes are the descriptions that Stripe gives to invoices that are not renewals.
	stripeTypes = map[string]schemas.PaymentType{"subscriptioncreation": schemas.PaymentFirst, "paymentforinvoice": schemas.PaymentOneTime}
	// stripeUnfinished are the statuses of a payment that took no money and awaits none.
	stripeUnfinished = []string{"incomplete", "requirespaymentmethod", "requiresconfirmation", "requiresaction"}
	// stripeHarmless are the headers that look like a status, and say nothing that Status does not.
	stripeHarmless = regexp.MustCompile(`^(card|dispute|captured|refunded)`)

	stripePaymentID = regexp.MustCompile(`(?i)^(ch|py|pi|in)_`)
	sellerCode      = regexp.MustCompile(`decline code \W?(\w+)`)
)

// isStripeExport is true of no header that has recoup's own event_id.
func isStripeExport(names []string) bool {
	has := func(wanted ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return slices.Contains(wanted, fold(name)) })
	}
	if !has("id") || has("eventid") || !has("amount") || !has("currency") {
		return false
	}
	// Any table of payments may have the commonest of its columns, but not with this spelling of the time.
	if spelledAsStripe(names) {
		return has("status") && has("customerid") || has("cardid", "declinereason", "sellermessage", "amountrefunded")
	}
	return has("createdutc", "createddateutc") && has("cardid") && has("declinereason") ||
		has("created", "createdutc", "createddate", "createddateutc") && has("sellermessage", "convertedamount")
}

func spelledAsStripe(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		return strings.EqualFold(name, "Created (UTC)") || strings.EqualFold(name, "Created date (UTC)")
	})
}

func stripeField(name string, all *fields) field {
	if path, ok := stripeClues[fold(name)]; ok {
		return field{clue, path, reflect.TypeFor[string]()}
	}
	if f, ok := target(cmp.Or(stripeColumns[fold(name)], name), all); ok && !f.isObject() && f != typeField {
		return f
	}
	return field{}
}

// expectStripe settles what the export leaves unsaid.
func (b *builder) expectStripe(names []string) error {
	switch {
	case b.kind != schemas.KindPaymentFailed:
		return errors.New("this is " + stripeExport + ", from which only failures are read; leave out --topic")
	case b.opts.Amounts == minorUnits:
		return errors.New("this is " + stripeExport + ", whose amounts are major units; leave out --amounts, " +
			"or rename the column id to event_id if the file is something else")
	}
	b.unitsInDoubt = b.opts.Amounts == "" && !spelledAsStripe(names)
	b.stripe, b.opts.Amounts = true, majorUnits
	return nil
}

// checkStripeColumns asks for the columns that Stripe lets a user untick.
func (b *builder) checkStripeColumns(at position, has func(field) bool) error {
	var missing []string
	for _, name := range []string{"Status", "Customer ID", "Invoice ID"} {
		if !has(stripeField(name, b.fields)) {
			missing = append(missing, name)
		}
	}
	if len(missing) > 0 {
		return at.fault(fmt.Errorf("this is %s without %s, so it does not say what is owed; export it again with all columns",
			stripeExport, strings.Join(missing, " or ")))
	}
	if !has(stripeField("Decline Reason", b.fields)) {
		b.warnOnce(at, "there is no Decline Reason, so a stolen card could be retried; export the payments again with that column")
	}
	return nil
}

// declineFromStripe puts the decline and the method of any row into recoup's words.
func (b *builder) declineFromStripe(rec *record) {
	severity := func(code string) int {
		return b.severity(&schemas.PaymentFailed{Decline: &schemas.Decline{Code: code, Vocabulary: schemas.VocabularyStripe}})
	}
	code, told := asCode(rec.text("decline.code")), ""
	message := strings.ToLower(strings.Join(strings.Fields(rec.text(clue+".decline.code")), " "))
	if m := sellerCode.FindStringSubmatch(message); m != nil {
		told = m[1]
	} else if strings.Contains(message, "too risky") {
		told = "highest_risk_level"
	}
	if told != "" && (code == "" || code == "card_declined" || severity(told) > severity(code)) {
		code = told
	}
	if code != "" {
		b.put(rec, "decline.code", code)
		b.put(rec, "decline.vocabulary", cmp.Or(rec.text("decline.vocabulary"), string(schemas.VocabularyStripe)))
	}
	switch source, _ := rec.find("payment_method.type"); {
	case source.mapped, source.constant:
	case source.text != "":
		b.put(rec, "payment_method.type", string((&stripeapi.Method{Type: asCode(source.text)}).Token().Type))
	case strings.HasPrefix(rec.text("event_id"), "py_"): // no card's charge has such an id
		b.put(rec, "payment_method.type", string(schemas.MethodOther))
	}
	if fold(rec.text("payment_method.network")) == "americanexpress" {
		b.put(rec, "payment_method.network", "amex") // as Stripe's API has it
	}
}

// fromStripe puts the rest of a failed row into recoup's words.
func (b *builder) fromStripe(rec *record) error {
	if id, _ := rec.find("event_id"); !stripePaymentID.MatchString(id.text) {
		return cmp.Or(id.at, rec.at).fault(errors.New("the headers are those of " + stripeExport + ", but this is not the id of a payment at Stripe; " +
			"if the file is something else, rename the column id to event_id"))
	}
	// A table that was filled from Stripe's API has minor units, and much the same names.
	if amount, _ := rec.find("amount"); b.unitsInDoubt && isDigits(amount.text) && money.Decimals(strings.ToUpper(rec.text("currency"))) > 0 {
		return amount.fault(errors.New("amount: may be in minor units, since the headers are only like those of " + stripeExport +
			"; pass --amounts major, or rename the column id to event_id and use --map"))
	}
	paymentType := cmp.Or(stripeTypes[fold(rec.text(clue+".payment_type"))], schemas.PaymentRenewal)
	b.put(rec, "payment_type", cmp.Or(rec.text("payment_type"), string(paymentType)))
	if rec.text("subscription_id") == "" && asCode(rec.text("payment_type")) == string(schemas.PaymentRenewal) {
		b.put(rec, "metadata."+schemas.UnknownSubscriptionKey, "true")
	}
	rec.cells = slices.DeleteFunc(rec.cells, func(c cell) bool { return c.parent == clue })
	return nil
}
