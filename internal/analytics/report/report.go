// Package report adds up chains, and shows the result as text, JSON, CSV or a page.
package report

import (
	"time"

	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/internal/analytics/lift"
	"github.com/recoup/recoup/schemas"
)

// Report is the whole result. Its JSON is that of `recoup report --format json`.
type Report struct {
	history.Range
	Shadow *Shadow `json:"shadow,omitempty"`
	// First and Last are the earliest and the latest failure among the chains.
	First time.Time `json:"first_failure,omitzero"`
	Last  time.Time `json:"last_failure,omitzero"`
	Total Tally     `json:"total"`
	// Overpaid chains are also in Total. Ignored failures are not.
	Overpaid Apart `json:"overpaid"`
	Ignored  Apart `json:"ignored"`
	// Reversed holds the payments that went back, by cause. No other figure counts them as recovered.
	Reversed map[schemas.Cause]*Apart `json:"reversed"`
	// By holds the groups of each dimension, such as country.
	By             map[string][]Group `json:"by"`
	ByAttempt      []Attempt          `json:"by_attempt"`
	TimeToRecovery Waits              `json:"time_to_recovery"`
	// Days holds each UTC day on which a chain failed or was paid, in order.
	Days       []Day       `json:"days"`
	Experiment *Experiment `json:"experiment,omitempty"`
}

// Split divides a count or an amount by outcome. All is Recovered, Lost and Open, and Recovered is the three after it.
type Split struct {
	All        int64 `json:"all"`
	Recovered  int64 `json:"recovered"`
	ByRecoup   int64 `json:"by_recoup"`
	ByCustomer int64 `json:"by_customer"`
	ByProvider int64 `json:"by_provider"`
	Lost       int64 `json:"lost"`
	Open       int64 `json:"open"`
}

// Closed is what is recovered or lost.
func (s Split) Closed() int64 { return s.Recovered + s.Lost }

// Tally sums up some chains.
type Tally struct {
	Chains Split `json:"chains"`
	// Rate is the share of the closed chains that were recovered, and RateByRecoup by recoup's attempts.
	// Both are nil while none is closed.
	Rate         *float64 `json:"recovery_rate"`
	RateByRecoup *float64 `json:"recovery_rate_by_recoup"`
	Attempts     int64    `json:"attempts"`
	// Wasted counts the attempts on closed chains that recoup did not recover, but for those that paid a part.
	Wasted int64 `json:"attempts_wasted"`
	// Money is in minor units, by currency.
	Money map[string]*Split `json:"money"`
}

// Apart counts something that is not an outcome.
type Apart struct {
	Count int64            `json:"count"`
	Money map[string]int64 `json:"money"`
}

// Group is the chains that share one value. Key is empty for those that have none.
type Group struct {
	Key string `json:"key"`
	Tally
}

// Attempt is how all the first attempts did, or all the second ones, and so on.
type Attempt struct {
	Number int `json:"attempt"`
	// OrLater is set on a last row that holds all the later attempts too.
	OrLater   bool  `json:"or_later,omitempty"`
	Made      int64 `json:"made"`
	Recovered int64 `json:"recovered"`
	// Money is what they recovered, with part payments.
	Money map[string]int64 `json:"money"`
}

// Waits is the time from failure to recovery, to the minute.
type Waits struct {
	MedianHours *float64 `json:"median_hours"`
	P90Hours    *float64 `json:"p90_hours"`
	Bands       []Band   `json:"bands"`
}

// Band counts the recoveries that took longer than the band before, and at most UpToHours. The last has no limit.
type Band struct {
	Name      string `json:"name"`
	UpToHours int64  `json:"up_to_hours,omitempty"`
	ByRecoup  int64  `json:"by_recoup"`
	ByOthers  int64  `json:"by_others"`
}

// Day is one day of the series.
type Day struct {
	Date string `json:"date"`
	// Failed is the chains that began on the day, by how they stand now.
	Failed Split `json:"failed"`
	// Recovered and Money are the recoveries made on the day, by anyone, that still stand. Money has part payments too.
	Recovered int64            `json:"recovered"`
	Money     map[string]int64 `json:"money_recovered"`
}

// Experiment compares the two arms' closed chains. Those that a provider collects are left out.
type Experiment struct {
	Control   Arm `json:"control"`
	Treatment Arm `json:"treatment"`
	// Lift is relative: 0.1 is a tenth more recoveries. It is nil if there are too few to tell.
	Lift *lift.Estimate `json:"lift"`
}

// Arm is one side of an experiment.
type Arm struct {
	Closed    int64         `json:"closed"`
	Recovered int64         `json:"recovered"`
	Open      int64         `json:"open"`
	Rate      lift.Estimate `json:"recovery_rate"`
}
