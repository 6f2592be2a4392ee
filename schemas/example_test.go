package schemas_test

import (
	"fmt"

	"github.com/recoup/recoup/schemas"
)

func ExampleDecodeInput() {
	in, err := schemas.DecodeInput(schemas.KindPaymentFailed, []byte(`{
		"event_id": "evt_1", "occurred_at": "2027-03-01T10:00:00+01:00", "customer_id": "cus_1",
		"subscription_id": "sub_1", "invoice_id": "in_1", "payment_type": "renewal", "amount": 1900, "currency": "usd"}`))
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(in.Failed.Currency, in.Failed.InvoiceCreatedAt)
	// Output: USD 2027-03-01 09:00:00 +0000 UTC
}
