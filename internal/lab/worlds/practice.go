package worlds

import (
	"math"
	"time"
)

// Practice holds the worlds that the learner was developed on.
var Practice = []*World{
	{
		Name: "flat", About: "no pattern; a third never pay", Flat: true, neverPay: 0.33,
		chance: func(p *payer, _ moment) float64 { return 0.12 * when(p.lacksFunds(), 1.3) },
	},
	{
		Name: "paydays", About: "each country's own three days, for funds; each network's own four UTC hours", neverPay: 0.2,
		chance: func(p *payer, t moment) float64 {
			payday := []int{7, 25, 20, 5, 10, 27, 12, 22, 30, 9}[p.index]
			hour := map[string]int{"visa": 22, "mastercard": 4, "amex": 14}[p.network]
			return 0.05 * when(p.lacksFunds() && within(t.local.Day(), payday, 3, 31), 4) * when(within(t.utc.Hour(), hour, 4, 24), 2.5)
		},
	},
	{
		Name: "smooth", About: "funds fade after a payday; a wave over the local day; slow decay with age", neverPay: 0.25,
		chance: func(p *payer, t moment) float64 {
			chance := 0.07 * math.Exp(0.6*wave(t.local, 20)-t.age/25)
			if p.lacksFunds() {
				chance *= 0.6 + 3*math.Exp(-daysSince(t.local, []int{10, 23, 6}[p.index%3])/2.5)
			}
			return chance
		},
	},
	{
		Name: "daily-luck", About: "one draw a day; month ends for debit cards; local evenings; declines change code", neverPay: 0.15,
		luck: eachDay, shuffled: true,
		chance: func(p *payer, t moment) float64 {
			return 0.06 * when(p.lacksFunds() && p.funding == "debit" && daysLeft(t.local) < 2, 4) *
				when(within(t.local.Hour(), 19, 4, 24), 2.2) * when(t.local.Weekday() == time.Sunday, 1.6)
		},
	},
	{
		Name: "cooling", About: "an attempt within two days of a decline suffers; quick technical retries; weekdays by country", neverPay: 0.1,
		chance: func(p *payer, t moment) float64 {
			if p.code == "processing_error" {
				return 0.1 * when(t.age < 0.125, 7)
			}
			return 0.06 * when(int(t.local.Weekday()) == p.index%7, 3) * when(p.network == "visa" && t.local.Hour() < 6, 2)
		},
		cooling: func(p *payer, gap float64) float64 { return when(p.code != "processing_error", min(0.15+gap/56, 1)) },
	},
	{
		Name: "signals", About: "each payer's own day, given as a signal; night hours for low scores", neverPay: 0.2,
		chance: func(p *payer, t moment) float64 {
			return (0.03 + 0.05*p.balance) * when(within(t.local.Day(), int(p.payday), 2, 31), 4) *
				when(p.balance < 0.4 && within(t.local.Hour(), 23, 5, 24), 2.5)
		},
	},
	{
		Name: "needle", About: "only a country's payday and a network's hours together help; one draw an invoice", luck: eachInvoice,
		chance: func(p *payer, t moment) float64 {
			hour := map[string]int{"visa": 1, "mastercard": 16, "amex": 1}[p.network]
			return 0.15 * when(within(t.utc.Day(), 4+7*(p.index%4), 4, 31) && within(t.utc.Hour(), hour, 6, 24), 5)
		},
	},
	{
		Name: "arrivals", About: "money comes at a random time and stays, so only the last attempt's time matters", Flat: true,
		luck: eachInvoice, neverPay: 0.2,
		chance: func(_ *payer, t moment) float64 { return 1 - math.Exp(-t.age/12) },
	},
	{
		Name: "lasting", About: "money comes on each country's payday and stays; each network's own six hours", luck: eachInvoice,
		chance: func(p *payer, t moment) float64 {
			paid := daysSince(t.local, []int{8, 24, 19}[p.index%3]) < t.age
			return 0.1 * when(paid, 3) * when(within(t.local.Hour(), 6*len(p.network)%24, 6, 24), 2)
		},
	},
}

func when(holds bool, factor float64) float64 {
	if holds {
		return factor
	}
	return 1
}

// within reports whether v is one of the count values from first on, in a cycle.
func within(v, first, count, cycle int) bool { return (v-first+cycle)%cycle < count }

// wave is 1 at the peak hour, and -1 twelve hours away.
func wave(t time.Time, peak float64) float64 {
	return math.Cos((float64(t.Hour()) + float64(t.Minute())/60 - peak) * math.Pi / 12)
}

func daysLeft(t time.Time) int {
	return time.Date(t.Year(), t.Month()+1, 0, 0, 0, 0, 0, time.UTC).Day() - t.Day()
}

// daysSince counts from the last time that the month had that day.
func daysSince(t time.Time, day int) float64 {
	since := t.Day() - day
	if since < 0 {
		since += time.Date(t.Year(), t.Month(), 0, 0, 0, 0, 0, time.UTC).Day()
	}
	return float64(since)
}
