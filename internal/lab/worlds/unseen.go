package worlds

import (
	"math"
	"time"
)

// Unseen holds the worlds that the learner has not been tuned on. Move a world to Practice before you tune on it.
var Unseen = []*World{
	{
		Name: "flat-correlated", About: "no pattern; one draw a day; declines change code", Flat: true,
		neverPay: 0.45, luck: eachDay, shuffled: true,
		chance: func(p *payer, _ moment) float64 { return 0.15 + 0.2*p.balance },
	},
	{
		Name: "additive", About: "two paydays a month, weekend nights and one bad weekday, added rather than multiplied", neverPay: 0.3,
		chance: func(p *payer, t moment) float64 {
			chance := 0.07
			if p.lacksFunds() && (within(t.local.Day(), 4+p.index, 2, 31) || within(t.local.Day(), 19+p.index, 2, 31)) {
				chance += 0.2
			}
			if p.funding == "credit" && within(int(t.local.Weekday()), 6, 2, 7) && within(t.local.Hour(), 21, 6, 24) {
				chance += 0.15
			}
			if t.utc.Weekday() == time.Wednesday {
				chance -= 0.04
			}
			return chance
		},
	},
	{
		Name: "working-days", About: "wages on the last working day or the second Tuesday; two humps in the day", neverPay: 0.2,
		cooling: func(_ *payer, gap float64) float64 { return 1 - 0.7*math.Exp(-gap/10) },
		chance: func(p *payer, t moment) float64 {
			left, weekday := daysLeft(t.local), t.local.Weekday()
			paid := weekday == time.Friday && left < 3 || left == 0 && within(int(weekday), 1, 5, 7)
			if p.index%2 == 1 {
				paid = weekday == time.Tuesday && within(t.local.Day(), 8, 7, 31)
			}
			return 0.05 * when(paid && p.lacksFunds(), 5) * math.Exp(0.5*math.Cos(float64(t.local.Hour()-5)*math.Pi/6))
		},
	},
	{
		Name: "fragments", About: "one payday for each country and funding; two UTC hours for each network and decline", neverPay: 0.2,
		chance: func(p *payer, t moment) float64 {
			return 0.05 * when(t.local.Day() == 1+(11*p.index+5*len(p.funding))%28, 3.5) *
				when(within(t.utc.Hour(), (7*int(p.network[0])+5*len(p.code))%24, 2, 24), 2.2)
		},
	},
	{
		Name: "faint", About: "paydays and network hours that each raise the chance by only a half", neverPay: 0.25,
		chance: func(p *payer, t moment) float64 {
			return 0.08 * when(p.lacksFunds() && within(t.local.Day(), 3+5*p.index%26, 4, 31), 1.5) *
				when(within(t.local.Hour(), int(p.network[0])%24, 5, 24), 1.5)
		},
	},
	{
		Name: "hidden-habits", About: "each payer has one of three paydays, and no field tells which; late evenings", neverPay: 0.1,
		chance: func(p *payer, t moment) float64 {
			return 0.025 * when(within(t.local.Day(), []int{6, 11, 22}[int(p.payday)%3], 2, 31), 11) * when(t.local.Hour() >= 20, 2)
		},
	},
}
