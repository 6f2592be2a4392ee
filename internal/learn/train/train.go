package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/processor/policy/model"
)

// Result is a model, and how well the method that made it does on held-out customers.
type Result struct {
	Model     *model.Model `json:"-"`
	ID        string       `json:"model"`
	Chains    int          `json:"chains"`
	Attempts  int          `json:"attempts"`
	Succeeded int          `json:"succeeded"`
	Explored  int          `json:"explored"`
	// SampledOneIn is above 1 if the history was too long to use whole.
	SampledOneIn int `json:"sampled_one_in"`
	Patterns     int `json:"patterns"`
	// HeldOut is nil if there are too few customers to hold any out.
	HeldOut *Test `json:"held_out,omitempty"`
}

// Test is how a model that was fitted on the other customers does on the held-out ones.
type Test struct {
	Attempts int     `json:"attempts"`
	LogLoss  float64 `json:"log_loss"`
	// ConstantLogLoss is that of giving every attempt the others' rate of success.
	ConstantLogLoss float64 `json:"constant_log_loss"`
	Calibration     []Bin   `json:"calibration"`
}

// Bin is some attempts that were given similar chances.
type Bin struct {
	Attempts  int     `json:"attempts"`
	Predicted float64 `json:"predicted"`
	Observed  float64 `json:"observed"`
}

// Train fits one model to test, on four fifths of the customers, and one to use, on all of them.
func (d *Data) Train(ctx context.Context) (*Result, error) {
	fitting, heldOut, explored := d.split()
	all := slices.Concat(fitting, heldOut)
	if len(all) == 0 {
		return nil, errors.New("the events hold no scheduled attempt to learn from; run or simulate with policy.enabled: true first")
	}
	r := &Result{Chains: len(all), Explored: explored, SampledOneIn: 1 << d.halvings}
	r.Attempts, r.Succeeded = count(all)
	var both errgroup.Group
	both.Go(func() (err error) {
		r.Model, err = model.Fit(ctx, all)
		return err
	})
	both.Go(func() (err error) {
		if len(fitting) > 0 && len(heldOut) > 0 {
			r.HeldOut, err = test(ctx, fitting, heldOut)
		}
		return err
	})
	if err := both.Wait(); err != nil {
		return nil, err
	}
	r.ID, r.Patterns = r.Model.ID(), r.Model.Patterns()
	return r, nil
}

func count(chains [][]model.Attempt) (attempts, succeeded int) {
	for _, chain := range chains {
		if attempts += len(chain); chain[len(chain)-1].Succeeded {
			succeeded++
		}
	}
	return attempts, succeeded
}

func test(ctx context.Context, fitting, heldOut [][]model.Attempt) (*Test, error) {
	m, err := model.Fit(ctx, fitting)
	if err != nil {
		return nil, err
	}
	var guesses []guess
	for _, chain := range heldOut {
		for i, chance := range m.Chances(chain) {
			guesses = append(guesses, guess{chance, chain[i].Succeeded})
		}
	}
	attempts, succeeded := count(fitting)
	constant := (float64(succeeded) + 0.5) / (float64(attempts) + 1)
	t := &Test{Attempts: len(guesses), Calibration: calibrate(guesses)}
	for _, g := range guesses {
		t.LogLoss += g.loss() / float64(len(guesses))
		t.ConstantLogLoss += guess{constant, g.succeeded}.loss() / float64(len(guesses))
	}
	return t, nil
}

type guess struct {
	chance    float64
	succeeded bool
}

func (g guess) loss() float64 {
	if g.succeeded {
		return -math.Log(g.chance)
	}
	return -math.Log1p(-g.chance)
}

// calibrate cuts the guesses into about ten bins of one size, and never parts two that are equal.
func calibrate(guesses []guess) []Bin {
	slices.SortFunc(guesses, func(a, b guess) int { return cmp.Compare(a.chance, b.chance) })
	size := max(len(guesses)/10, 50)
	var bins []Bin
	var b Bin
	for i, g := range guesses {
		b.Attempts++
		if b.Predicted += g.chance; g.succeeded {
			b.Observed++
		}
		if rest := len(guesses) - i - 1; rest == 0 || b.Attempts >= size && rest >= size/2 && guesses[i+1].chance > g.chance {
			n := float64(b.Attempts)
			bins, b = append(bins, Bin{b.Attempts, b.Predicted / n, b.Observed / n}), Bin{}
		}
	}
	return bins
}

// WriteText describes the result for a person.
func (r *Result) WriteText(w io.Writer) {
	fmt.Fprintf(w, "Model %s, from %d chains: %d attempts, of which %d succeeded and %d were explored.\n",
		r.ID, r.Chains, r.Attempts, r.Succeeded, r.Explored)
	if r.SampledOneIn > 1 {
		fmt.Fprintf(w, "The history is long, so one chain in %d was used.\n", r.SampledOneIn)
	}
	fmt.Fprintf(w, "\n%s\n\n", r.Model)
	if t := r.HeldOut; t == nil {
		fmt.Fprintln(w, "There are too few customers to hold any out, so the model is untested.")
	} else {
		fmt.Fprintf(w, "Fitted on four fifths of the customers, and tested on the %d held-out attempts of the rest:\n\n", t.Attempts)
		fmt.Fprintf(w, "  Log-loss %.4f, against %.4f for a constant rate (%+.1f%%; lower is better)\n\n",
			t.LogLoss, t.ConstantLogLoss, 100*(t.LogLoss/t.ConstantLogLoss-1))
		fmt.Fprintln(w, "  Calibration  Attempts  Predicted  Observed")
		for _, b := range t.Calibration {
			fmt.Fprintf(w, "  %21d  %8.1f%%  %7.1f%%\n", b.Attempts, 100*b.Predicted, 100*b.Observed)
		}
	}
	if r.Explored < r.Attempts/50 {
		fmt.Fprintln(w, "\nFew attempts were explored, so the model knows only the times that the policy already used. Set policy.explore.")
	}
}
