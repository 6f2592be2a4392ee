package dunning_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/config"
)

func TestTheStartWarnsOfACardThatNothingWouldCharge(t *testing.T) {
	for name, c := range map[string]struct{ policy, dunning, rest, want string }{
		"charges are off":  {policy: "collect_within: 30d", want: "in the policy progressive, set enabled: true"},
		"a hard decline":   {policy: "enabled: true", dunning: "reminders: []", want: "in the policy progressive, set collect_within: 30d"},
		"a short schedule": {policy: "enabled: true, hard_decline: wait, delays: [1d]", want: "set collect_within: 30d"},
		"one rule": {
			policy: "enabled: true, collect_within: 12d, rules: [{name: pro, match: {segment: [pro]}, collect_within: 11d}]",
			want:   `fix="in the policy pro, set collect_within: 30d"`,
		},
		"an open chain":     {policy: "enabled: true, hard_decline: wait, delays: [1d], window: 13d, end_at: window_end"},
		"a billing page":    {dunning: "collected_elsewhere: true"},
		"a provider's work": {rest: "providers: {paddle: {secret: pdl_ntfset_secret}}"},
	} {
		t.Run(name, func(t *testing.T) {
			s := setUp(t)
			path := filepath.Join(t.TempDir(), "recoup.yaml")
			s.Must(os.WriteFile(path, []byte("policy: {"+c.policy+"}\ndunning: {enabled: true, "+c.dunning+"}\n"+c.rest), 0o600))
			file, err := config.Load(path, os.LookupEnv)
			s.Must(err)
			s.Config.Kafka.Partitions, s.Config.Policy, s.Config.Delivery = 1, file.Processor().Policy, file.Processor().Delivery
			s.Run().Stop()
			if log := s.logged(); strings.Count(log, "will not charge") != min(len(c.want), 1) || !strings.Contains(log, c.want) {
				t.Errorf("want %q in the log:\n%s", c.want, log)
			}
		})
	}
}
