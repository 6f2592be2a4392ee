package main

import "errors"

// provider stands in for your payment provider. It accepts every charge, except as two test cards say:
//
//	pm_low_funds   The first attempt is declined.
//	pm_timeout     The money is taken, but the reply is lost.
type provider struct{ charges table[answer] }

// charge takes the money. Give your provider a.ID as its idempotency key.
func (p provider) charge(a attempt) (answer, error) {
	result := answer{Status: "succeeded", ChargeID: "ch_" + a.ID}
	if a.PaymentMethodID == "pm_low_funds" && a.Number == 1 {
		result = answer{Status: "declined", Decline: decline{Code: "insufficient_funds"}}
	}
	if _, err := p.charges.insert(a.ID, result); err != nil {
		return answer{}, err
	}
	if a.PaymentMethodID == "pm_timeout" {
		return answer{}, errors.New("the provider timed out")
	}
	return result, nil
}

// find returns the outcome of the charge with that idempotency key, if it has one. It moves no money.
func (p provider) find(attemptID string) (result answer, found bool, err error) {
	return p.charges.get(attemptID)
}
