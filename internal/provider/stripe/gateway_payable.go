package stripe

import (
	"fmt"
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/internal/provider/stripe/stripeapi"
	"github.com/recoup/recoup/processor/gateway"
)

// invoiceObstacle says why an unpaid invoice must not be charged; it is empty if nothing does.
func invoiceObstacle(inv *stripeapi.Invoice, c gateway.Charge) string {
	currency := strings.ToUpper(inv.Currency)
	switch {
	case inv.Status != "open":
		return fmt.Sprintf("its status at Stripe is %.40q", inv.Status)
	case inv.Customer.ID != c.CustomerID:
		return "at Stripe it belongs to another customer, " + inv.Customer.ID
	case c.SubscriptionID != "" && inv.SubscriptionID() != c.SubscriptionID:
		return "at Stripe it does not belong to the subscription " + c.SubscriptionID
	case inv.Customer.Object.Deleted:
		return "the customer has been deleted at Stripe"
	case inv.CollectionMethod == "send_invoice":
		return "at Stripe it is now sent to the customer to pay"
	case inv.NextPaymentAttempt != 0:
		return "Stripe's own retries are on for it, and recoup does not charge it as well; " +
			"turn them off in Stripe's revenue recovery settings"
	case inv.AmountRemaining != c.Amount || currency != strings.ToUpper(c.Currency):
		// Paying takes no amount: Stripe collects whatever is owed.
		return fmt.Sprintf("Stripe would now collect %s, not %s",
			money.Format(inv.AmountRemaining, currency), money.Format(c.Amount, c.Currency))
	}
	return ""
}

func subscriptionObstacle(sub *stripeapi.Subscription) string {
	switch {
	case sub.Ended():
		return "the subscription has been cancelled at Stripe"
	case sub.Status == "paused" || sub.Pause != nil:
		return "the subscription is paused at Stripe"
	case !slices.Contains([]string{"active", "past_due", "unpaid", "incomplete", "trialing"}, sub.Status):
		return fmt.Sprintf("the subscription's status at Stripe is %.40q", sub.Status)
	}
	return ""
}

// underWay reports whether money is already on its way to the invoice, as a bank debit's is for days.
func underWay(inv *stripeapi.Invoice) bool {
	return slices.ContainsFunc(inv.Payments.Data, func(p stripeapi.Payment) bool {
		status := p.Payment.Intent.Object.Status
		return status == "processing" || status == "requires_capture" || status == "succeeded" && p.Status == "open"
	})
}
