// Command evaluate measures learned timing on the simulated worlds, and fails if it misses its targets.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"

	"github.com/recoup/recoup/internal/lab/worlds"
)

// The least lift over the best fixed schedule, in a world with patterns and in one with none.
const (
	leastLift     = 0.25
	leastFlatLift = -0.02
)

func main() {
	var t worlds.Trial
	flag.IntVar(&t.Training, "training", 20_000, "chains to train on")
	flag.IntVar(&t.Fresh, "fresh", 5_000, "fresh failures to compare the policies on")
	flag.Float64Var(&t.Explore, "explore", 1, "the share of training attempts that are timed at random")
	flag.Uint64Var(&t.Seed, "seed", 1, "another seed gives other failures and other luck")
	showModels := flag.Bool("models", false, "print each model")
	flag.Parse()
	if err := evaluate(context.Background(), t, flag.Args(), *showModels); err != nil {
		fmt.Fprintln(os.Stderr, "evaluate:", err)
		os.Exit(1)
	}
}

func evaluate(ctx context.Context, t worlds.Trial, names []string, showModels bool) error {
	all := slices.Concat(worlds.Practice, worlds.Unseen)
	chosen := all
	if len(names) > 0 {
		chosen = nil
	}
	for _, name := range names {
		i := slices.IndexFunc(all, func(w *worlds.World) bool { return w.Name == name })
		if i < 0 {
			return fmt.Errorf("there is no world %q; name none to run them all", name)
		}
		chosen = append(chosen, all[i])
	}
	fmt.Printf("Simulated: trained on %d chains (explore %g), tried on %d fresh failures.\n\n", t.Training, t.Explore, t.Fresh)
	fmt.Println("| World | Patterns found | Best fixed | Priors | Learned | Perfect | Lift over fixed (95% interval) | Share of perfect lift |")
	fmt.Println("|---|--:|--:|--:|--:|--:|--:|--:|")
	var misses []error
	for _, w := range chosen {
		s, err := t.Run(ctx, w)
		if err != nil {
			return fmt.Errorf("%s: %w", w.Name, err)
		}
		lift, target, share := s.Learned.Over(s.Fixed), leastLift, fmt.Sprintf("%.0f%%", 100*s.Share())
		if w.Flat {
			target, share = leastFlatLift, ""
		}
		fmt.Printf("| %s | %d | %.1f%% | %.1f%% | %.1f%% | %.1f%% | %s | %s |\n", w.Name, s.Training.Patterns, 100*s.Fixed.Rate().Value,
			100*s.Priors.Rate().Value, 100*s.Learned.Rate().Value, 100*s.Perfect.Rate().Value, lift.AsLift(), share)
		if showModels {
			fmt.Printf("\n%s: %s.\n\n%s\n\n", w.Name, w.About, s.Training.Model)
		}
		if lift == nil || lift.Value < target {
			misses = append(misses, fmt.Errorf("%s misses the target of %+.0f%%; perfect knowledge gives %s",
				w.Name, 100*target, s.Perfect.Over(s.Fixed).AsLift()))
		}
	}
	return errors.Join(misses...)
}
