package doctor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// nearEnough is the round trip up to which docs/concepts/guarantees.md promises a gap of 3 s.
const nearEnough = 300 * time.Millisecond

// contact is what came of calling one address.
type contact struct {
	err       error
	cluster   *kmsg.MetadataResponse
	roundTrip time.Duration
}

// checkBrokers calls the configured addresses, and then those that the cluster advertises, which are the ones that recoup uses.
func (e *exam) checkBrokers(ctx context.Context, s *section) (answering []string, roundTrip time.Duration) {
	seeds, contacts := e.file.Kafka.Brokers, map[string]*contact{}
	e.callAll(ctx, seeds, contacts)
	first := slices.IndexFunc(seeds, func(address string) bool { return contacts[address].err == nil })
	level, advertised := Fault, []string{}
	if first >= 0 {
		level = Warning
		for _, b := range contacts[seeds[first]].cluster.Brokers {
			advertised = append(advertised, net.JoinHostPort(b.Host, strconv.Itoa(int(b.Port))))
		}
	}
	for _, address := range seeds {
		if err := contacts[address].err; err != nil && !slices.Contains(advertised, address) {
			s.add(level, fmt.Sprintf("%s: %v", address, err), e.remedy(err))
		}
	}
	if first < 0 {
		return nil, 0
	}

	e.callAll(ctx, advertised, contacts)
	known := contacts[seeds[first]].cluster
	for i, address := range advertised {
		const fix = "set that broker's advertised.listeners to an address that leads to it from here, or name another " +
			"listener's port in kafka.brokers; check too that it runs, and that its certificate has that name"
		c, text := contacts[address], fmt.Sprintf("broker %d is advertised as %s", known.Brokers[i].NodeID, address)
		switch {
		case c.err != nil:
			s.add(Fault, fmt.Sprintf("%s, which cannot be reached: %v", text, c.err), fix)
		case !reflect.DeepEqual(c.cluster.ClusterID, known.ClusterID):
			s.add(Fault, text+", but another cluster answers there", fix)
		default:
			answering, roundTrip = append(answering, address), max(roundTrip, c.roundTrip)
		}
	}
	if len(advertised) == 0 {
		s.add(Fault, seeds[first]+" names no broker", "wait for the cluster to start, or see its logs")
	}
	if len(answering) > 0 {
		s.add(OK, fmt.Sprintf("reached %d of %s, with a round trip of at most %v",
			len(answering), count(len(advertised), "broker"), roundTrip.Truncate(time.Millisecond)+time.Millisecond), "")
	}
	if roundTrip > nearEnough {
		s.add(Warning, fmt.Sprintf("the round trip is over %v, so a charge may start about %v after an event that forbids it, and not within 3s",
			nearEnough, max(3*time.Second, time.Second+6*roundTrip).Round(100*time.Millisecond)),
			"run recoup nearer to the brokers; docs/concepts/guarantees.md says what distance costs")
	}
	return answering, roundTrip
}

// callAll adds the addresses that contacts does not have yet.
func (e *exam) callAll(ctx context.Context, addresses []string, contacts map[string]*contact) {
	var calls sync.WaitGroup
	for _, address := range addresses {
		if contacts[address] == nil {
			c := new(contact)
			contacts[address] = c
			calls.Go(func() { c.err = e.call(ctx, address, c) })
		}
	}
	calls.Wait()
}

// call keeps the best of a few round trips, since the first has the login in it and any may meet a busy moment.
func (e *exam) call(ctx context.Context, address string, c *contact) error {
	k := e.file.Kafka.Kafka
	k.Brokers = []string{address}
	client, err := kgo.NewClient(k.ClientOptions()...)
	if err != nil {
		return err
	}
	defer client.Close()
	for try := range 4 {
		began := time.Now()
		err := e.within(ctx, func(ctx context.Context) (err error) {
			req := kmsg.NewPtrMetadataRequest()
			req.Topics = []kmsg.MetadataRequestTopic{} // nil would ask for all
			c.cluster, err = req.RequestWith(ctx, client.SeedBrokers()[0])
			return err
		})
		if err != nil {
			return err
		}
		if took := time.Since(began); try == 0 || took < c.roundTrip {
			c.roundTrip = took
		}
	}
	return nil
}

// remedy goes by the text, since the client has no types for most of these.
func (e *exam) remedy(err error) string {
	says := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(strings.ToLower(err.Error()), word) })
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case untrusted:
		return "set kafka.tls.ca_file to the authority that signed the broker's certificate, and use a name that is in it, or set kafka.tls.server_name"
	case says("certificate"):
		return "the listener wants a client certificate that it trusts; set kafka.tls.cert_file and key_file"
	case says("is tls missing", "tls alert"):
		return "if the listener uses TLS, add kafka.tls: {enabled: true}; otherwise check that this port is Kafka's"
	case says("tls"):
		return "if the listener does not use TLS, remove kafka.tls; otherwise check that this port is Kafka's"
	case says("sasl", "token") && e.file.Kafka.SASL == nil:
		return "the listener seems to want a login; add kafka.sasl, as docs/operating/kafka-security.md shows"
	case says("sasl", "token"):
		return "check the mechanism and the credentials under kafka.sasl, and that this listener uses SASL"
	case says("dial"):
		return "check the host and port in kafka.brokers, and that the broker runs and can be reached from here"
	}
	return "check that this is a broker's address and can be reached from here, and that kafka.tls and kafka.sasl match its listener"
}
