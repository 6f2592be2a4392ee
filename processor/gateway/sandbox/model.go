package sandbox

import (
	"math/rand/v2"
	"time"

	"github.com/recoup/recoup/processor/gateway"
)

// The figures are invented to make a demonstration lifelike. They are not measurements of real issuers.
const (
	shareClosed = 0.08 // of customers, whose card is declined for good
	shareBroke  = 0.22 // of customers, who never have the money

	chanceTechnical = 0.03
	chanceOnPayday  = 0.65
	chanceOtherwise = 0.18
	nightFactor     = 0.5 // before 06:00 UTC
)

var hardCodes = []string{"stolen_card", "lost_card", "account_closed", "expired_card", "authentication_required"}

// modelled decides an attempt from the seed, customer, invoice and time alone.
func modelled(seed uint64, c gateway.Charge) outcome {
	at := c.AttemptAt.UTC()
	customer := rand.NewPCG(seed, hash(c.CustomerID))
	luck := rand.NewPCG(customer.Uint64()^hash(c.InvoiceID), uint64(at.UnixMilli()))

	kind, habit := fraction(customer), fraction(customer)
	chance := chanceOtherwise
	if justPaid(habit, at) {
		chance = chanceOnPayday
	}
	if at.Hour() < 6 {
		chance *= nightFactor
	}
	switch {
	case kind < shareClosed:
		return declined(hardCodes[int(habit*float64(len(hardCodes)))])
	case fraction(luck) < chanceTechnical:
		return declined("processing_error")
	case kind >= shareClosed+shareBroke && fraction(luck) < chance:
		return outcome{status: gateway.Succeeded}
	case fraction(luck) < 0.2:
		return declined("generic_decline")
	}
	return declined("insufficient_funds")
}

// justPaid reports whether a customer's wages came in the last few days: monthly, twice a month or on Fridays.
func justPaid(habit float64, at time.Time) bool {
	day := at.Day()
	switch {
	case habit < 0.4:
		return day <= 4
	case habit < 0.75:
		return day <= 3 || day >= 15 && day <= 17
	}
	return at.Weekday() == time.Friday || at.Weekday() == time.Saturday
}

func fraction(source *rand.PCG) float64 { return float64(source.Uint64()>>11) / (1 << 53) }

// hash is FNV-1a, which unlike hash/maphash is the same in every process.
func hash(s string) uint64 {
	sum := uint64(14695981039346656037)
	for i := range len(s) {
		sum = (sum ^ uint64(s[i])) * 1099511628211
	}
	return sum
}
