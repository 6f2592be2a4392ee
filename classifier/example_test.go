package classifier_test

import (
	"fmt"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

func ExampleClassify() {
	decline := &schemas.Decline{Code: "insufficient_funds", NetworkCode: "51", AdviceCode: "03"}
	r := classifier.Classify(decline, &schemas.PaymentMethod{Network: "mastercard"})
	fmt.Println(r.Verdict, "-", r.Why)
	fmt.Println(r.Message)
	// Output:
	// hard - the account lacks the funds, and the network forbids another try
	// Your payment did not go through. Please update your payment method.
}
