package policy

import (
	"math"
	"time"

	"github.com/recoup/recoup/schemas"
)

// prior scores a time by stated beliefs. The weights are judgement, not measurement.
func prior(category schemas.Category, c candidate) float64 {
	score := hourWeight(c)
	if isWeekend(c.wall) {
		score *= 0.6
	}
	if category == schemas.CategoryFunds {
		weight, _ := payday(c.wall)
		score *= weight
	}
	return score
}

// logPrior is the beliefs as one number that a model can weigh, about 0 for an ordinary hour. age is in hours.
func logPrior(first schemas.Category, c candidate, age float64) float64 {
	const ordinary, quickRetry = 0.4, 2
	if first == schemas.CategoryTechnical && age < 1.5 {
		return math.Log(quickRetry / ordinary)
	}
	return math.Log(prior(first, c) / ordinary)
}

func explainPrior(s *Situation, c candidate) string {
	why := "the best hour in this part of the window, a " + c.wall.Weekday().String()
	if isMorning(c.wall) {
		why = "a " + c.wall.Weekday().String() + " morning"
	}
	why += " (" + c.wall.Format("15:04") + " " + c.zone.String() + ")"
	if _, which := payday(c.wall); which != "" && s.Class.Category == schemas.CategoryFunds {
		return why + ", " + which
	}
	if s.Class.Category == schemas.CategoryLimit && c.at.Sub(s.Previous) >= day {
		return why + ", after daily limits have reset"
	}
	return why
}

func hourWeight(c candidate) float64 {
	switch hour := c.wall.Hour(); {
	case hour == 8+int(c.seed>>16%4):
		return 1.02 // each invoice leans to a morning hour of its own
	case isMorning(c.wall):
		return 1
	case hour >= 7 && hour < 18:
		return 0.5
	case hour >= 18 && hour < 22:
		return 0.35
	}
	return 0.2
}

// payday says how likely a day is to find money in the account, against 1 for an ordinary day, and why.
func payday(wall time.Time) (weight float64, why string) {
	switch date := wall.Day(); {
	case date == 1:
		return 2, "on the payday of the 1st"
	case date == 15:
		return 2, "on the payday of the 15th"
	case date >= 28 && wall.Add(day).Day() == 1:
		return 1.9, "on the payday at the month's end"
	case date == 2, date == 3:
		return 1.7, "just after the payday of the 1st"
	case date == 16, date == 17:
		return 1.7, "just after the payday of the 15th"
	case wall.Weekday() == time.Friday:
		return 1.4, "a weekly payday"
	}
	return 1, ""
}

func isMorning(wall time.Time) bool {
	hour := wall.Hour()
	return hour >= 8 && hour < 12
}

func isWeekend(wall time.Time) bool {
	weekday := wall.Weekday()
	return weekday == time.Saturday || weekday == time.Sunday
}
