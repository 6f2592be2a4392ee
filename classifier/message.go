package classifier

import "github.com/recoup/recoup/schemas"

// causes leaves out fraud on purpose: it must read like any other decline.
var causes = map[schemas.Category]string{
	schemas.CategoryFunds:          "There was not enough money in the account for your payment.",
	schemas.CategoryLimit:          "Your payment went over a limit set by your bank.",
	schemas.CategoryTechnical:      "A technical problem stopped your payment.",
	schemas.CategoryExpired:        "Your card has expired or been replaced.",
	schemas.CategoryAuthentication: "Your bank needs you to confirm your payment.",
	schemas.CategoryRevoked:        "We do not have permission to charge your payment method.",
}

var requests = map[schemas.Action]string{
	schemas.ActionAddFunds:     " Please add funds or use another payment method.",
	schemas.ActionUpdateMethod: " Please update your payment method.",
	schemas.ActionAuthenticate: " Please complete your bank's check.",
	schemas.ActionContactBank:  " Please contact your bank or use another payment method.",
}

func message(c schemas.Category, a schemas.Action) string {
	cause, ok := causes[c]
	if !ok {
		cause = "Your payment did not go through."
	}
	return cause + requests[a]
}
