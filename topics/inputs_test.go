package topics_test

import (
	"errors"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/topics"
)

func TestOnlyAFinalAnswerMakesInputsUnusable(t *testing.T) {
	for answer, want := range map[*kerr.Error]bool{
		kerr.UnknownTopicOrPartition: true, kerr.TopicAuthorizationFailed: true,
		kerr.LeaderNotAvailable: false, kerr.RequestTimedOut: false, kerr.UnknownServerError: false,
	} {
		cluster := testkit.Fake(t)
		cluster.ControlKey(int16(kmsg.Metadata), func(req kmsg.Request) (kmsg.Response, error, bool) {
			cluster.KeepControl()
			resp := req.ResponseKind().(*kmsg.MetadataResponse)
			resp.Topics = []kmsg.MetadataResponseTopic{{Topic: new(topics.Inputs), ErrorCode: answer.Code}}
			return resp, nil, true
		})
		err := topics.Names{}.FindInputs(t.Context(), connect(t, cluster.ListenAddrs()), kadm.OpRead)
		if _, unusable := errors.AsType[*topics.UnusableError](err); err == nil || unusable != want {
			t.Errorf("%s gives %v", answer.Message, err)
		}
	}
}
