package cli_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/cli"
)

func TestWhatSendWarnsOfInShadowMode(t *testing.T) {
	const file = "event_id,occurred_at,customer_id,subscription_id,invoice_id,payment_type,amount,currency,status\n" +
		"e,2024-01-01T09:00:00Z,c,s,i,renewal,1,USD,failed\n"
	for _, c := range []struct {
		policy, flag     string
		closed, misleads bool
	}{
		{"shadow: true", "--ignore=status", false, false},
		{"shadow: true", "--failed=failed", false, true},
		{"live_from: 2024-02-01T00:00:00Z", "--failed=failed", false, true},
		{"live_from: 2023-12-01T00:00:00Z", "--failed=failed", true, false},
		{"enabled: false", "--failed=failed", true, false},
	} {
		var out, errs bytes.Buffer
		args := []string{"send", "--dry-run", "-", c.flag, "--config", newShell(t, "policy:\n  "+c.policy).config}
		status := cli.Run(t.Context(), args, cli.Streams{In: strings.NewReader(file), Out: &out, Err: &errs})
		if said := errs.String(); status != 0 || strings.Contains(said, "already closed") != c.closed || strings.Contains(said, "none as paid") != c.misleads {
			t.Errorf("%s, %s: exit status %d\n%s", c.policy, c.flag, status, said)
		}
	}
}
