package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/base/sleep"
)

// Committed returns a group's offsets, which are none if the group is unknown.
func Committed(ctx context.Context, admin *kadm.Client, group string) (kadm.OffsetResponses, error) {
	offsets, err := admin.FetchOffsets(ctx, group)
	// A new cluster makes its topic of offsets only when it is first asked, and the client soon gives up.
	for tries := 0; kerr.IsRetriable(err) && tries < 120 && sleep.For(ctx, 250*time.Millisecond) == nil; tries++ {
		offsets, err = admin.FetchOffsets(ctx, group)
	}
	if err == nil {
		err = offsets.Error()
	}
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return nil, fmt.Errorf("read the offsets of %s: %w", group, err)
	}
	return offsets, nil
}
