package projection

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

var start = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// event is one of the invoice in_name, which happens so many hours after start.
func event(name string, sequence int, kind schemas.EventType, change ...func(*schemas.RecoveryEvent)) *schemas.RecoveryEvent {
	e := &schemas.RecoveryEvent{
		Header: schemas.Header{
			EventID: fmt.Sprint("evt_", name, "_", sequence), Type: kind, OccurredAt: start.Add(time.Duration(sequence) * time.Hour),
			CustomerID: "cus_" + name, SubscriptionID: "sub_" + name, InvoiceID: "in_" + name,
		},
		Sequence: sequence, Amount: 1900, Currency: "USD", FailedAt: start,
	}
	for _, fn := range change {
		fn(e)
	}
	return e
}

func record(t testing.TB, topic string, e *schemas.RecoveryEvent) *kgo.Record {
	value, err := e.Encode(schemas.Avro)
	must(t, err)
	return &kgo.Record{Topic: topic, Key: []byte(e.Key()), Value: value}
}

// site is the topics of one test, and a data folder.
type site struct {
	*testing.T
	cfg    Config
	client *kgo.Client
	admin  *kadm.Client
}

func newSite(t *testing.T) *site {
	t.Parallel()
	s := &site{T: t, cfg: Config{
		Dir: filepath.Join(t.TempDir(), "odd ?#% name"), Names: topics.Names{Prefix: testkit.Prefix(t)}, Codec: codec.New(schemas.Avro), Log: testkit.Logger(t),
		Options: []kgo.Opt{kgo.SeedBrokers(testkit.Brokers(t)...), kgo.MetadataMinAge(20 * time.Millisecond)},
	}}
	s.client = s.connect()
	s.admin = kadm.NewClient(s.client)
	s.create(topics.Events, topics.Status, topics.DeadLetters)
	return s
}

func (s *site) connect(options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append(options, s.cfg.Options...)...)
	must(s, err)
	s.Cleanup(client.Close)
	return client
}

func (s *site) create(names ...string) {
	var specs []topics.Spec
	for _, name := range names {
		specs = append(specs, topics.Spec{Name: s.cfg.Names.Of(name), Retention: topics.Forever})
	}
	_, err := topics.Create(s.Context(), s.admin, specs, topics.Layout{Partitions: 1})
	must(s, err)
}

// publish opens a chain for each name. Its client is new, and so knows the topic as it is now.
func (s *site) publish(names ...string) {
	var records []*kgo.Record
	for _, name := range names {
		records = append(records, record(s, s.cfg.Names.Of(topics.Events), event(name, 1, schemas.RecoveryStarted)))
	}
	must(s, s.connect().ProduceSync(s.Context(), records...).FirstErr())
}

type running struct {
	*Projection
	site     *site
	registry *prometheus.Registry
	stop     func()
}

func (s *site) run() running {
	cfg, registry := s.cfg, prometheus.NewRegistry()
	cfg.Metrics = registry
	p, err := New(cfg)
	must(s, err)
	ctx, cancel := context.WithCancel(context.Background())
	var done sync.WaitGroup
	done.Go(func() {
		if err := p.Run(ctx); err != nil {
			s.Error(err)
		}
	})
	stop := func() { cancel(); done.Wait() }
	s.Cleanup(stop)
	return running{p, s, registry, stop}
}

// want checks the first answer that claims to be current.
func (p running) want(rebuilds float64, names ...string) {
	t, ctx := p.site.T, p.site.Context()
	t.Helper()
	var page Chains
	testkit.Eventually(t, "a current answer", func() bool {
		var err error
		if !p.CatchUp(ctx, time.Second).Current {
			return false
		} else if page, err = p.Search(ctx, Search{Paging: Paging{Limit: 50}}); errors.Is(err, ErrUnavailable) {
			return false
		}
		must(t, err)
		return true
	})
	var got []string
	for _, c := range page.Chains {
		got = append(got, strings.TrimPrefix(c.InvoiceID, "in_"))
	}
	if slices.Sort(got); !slices.Equal(got, names) {
		t.Errorf("it has the chains %v, want %v", got, names)
	}
	var events int
	must(t, p.read(ctx, func(tx *sql.Tx) error { return tx.QueryRowContext(ctx, `SELECT count(*) FROM events`).Scan(&events) }))
	if events != len(names) {
		t.Errorf("it stored %d events, want %d", events, len(names))
	}
	if got := p.counter("recoup_projection_rebuilds_total"); got != rebuilds {
		t.Errorf("it was rebuilt %v times, want %v", got, rebuilds)
	}
}

func (p running) counter(name string) float64 {
	families, err := p.registry.Gather()
	must(p.site, err)
	for _, f := range families {
		if f.GetName() == name {
			return f.GetMetric()[0].GetCounter().GetValue()
		}
	}
	return -1
}

func TestARestartGoesOnFromItsOwnOffsets(t *testing.T) {
	s := newSite(t)
	s.publish("a")
	p := s.run()
	p.want(0, "a")
	s.publish("b")
	p.want(0, "a", "b")

	second, err := New(s.cfg)
	must(t, err)
	if err := second.Run(t.Context()); err == nil || !strings.Contains(err.Error(), "its own folder") {
		t.Errorf("a second process in the folder gives %v", err)
	}
	p.stop()
	s.publish("c")
	s.run().want(0, "a", "b", "c")
}

func TestAnUnfitFileIsRebuiltAtTheStart(t *testing.T) {
	overwrite := func(from int) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			data, err := os.ReadFile(path)
			must(t, err)
			must(t, os.WriteFile(path, append(data[:from], bytes.Repeat([]byte{0xab}, len(data)-from)...), 0o600))
		}
	}
	const page = 4096
	for name, harm := range map[string]func(*testing.T, string){
		"not a database": overwrite(0),
		// The header and the offsets are whole, so only a query finds out.
		"damaged rows": overwrite(2 * page),
		"cut short":    func(t *testing.T, path string) { must(t, os.Truncate(path, 3*page)) },
		"another version": func(t *testing.T, path string) {
			db, err := connect(path, 1)
			must(t, err)
			_, err = db.Exec(fmt.Sprint("PRAGMA user_version = ", version+1))
			must(t, errors.Join(err, db.Close()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.publish("a")
			p := s.run()
			p.want(0, "a")
			p.stop()
			harm(t, p.path())
			s.run().want(1, "a")
		})
	}
}

func TestAFileThatIsDeletedWhileInUseIsRebuilt(t *testing.T) {
	s := newSite(t)
	s.publish("a")
	p := s.run()
	p.want(0, "a")
	must(t, os.Remove(p.path()))
	p.want(1, "a")
	if _, err := os.Stat(p.path()); err != nil {
		t.Error(err)
	}
}

func TestATopicThatWasMadeAgainIsReadFromItsStart(t *testing.T) {
	s := newSite(t)
	s.publish("old")
	p := s.run()
	p.want(0, "old")
	_, err := s.admin.DeleteTopic(t.Context(), s.cfg.Names.Of(topics.Events))
	must(t, err)
	testkit.Eventually(t, "the missing topic to be reported", func() bool { return p.CatchUp(t.Context(), 0).Problem != "" })
	s.create(topics.Events)
	s.publish("new") // it ends at the same offset, so only the topic's id tells
	p.want(1, "new")
}

func TestAnAddedPartitionIsRead(t *testing.T) {
	s := newSite(t)
	p, topic := s.run(), s.cfg.Names.Of(topics.Events)
	p.want(0)
	added, err := s.admin.UpdatePartitions(t.Context(), 2, topic)
	must(t, errors.Join(err, added.Error()))
	testkit.Eventually(t, "the new partition", func() bool {
		ends, err := p.ends(t.Context())
		_, listed := ends[partition{topic, 1}]
		return err == nil && listed
	})
	r := record(t, topic, event("a", 1, schemas.RecoveryStarted))
	r.Partition = 1
	must(t, s.connect(kgo.RecordPartitioner(kgo.ManualPartitioner())).ProduceSync(t.Context(), r).FirstErr())
	p.want(0, "a")
}

func TestOnlyCommittedAndReadableRecordsCount(t *testing.T) {
	s := newSite(t)
	p, topic := s.run(), s.cfg.Names.Of(topics.Events)
	producer := s.connect(kgo.TransactionalID(s.cfg.Names.Of("tx")))
	must(t, producer.BeginTransaction())
	must(t, producer.ProduceSync(t.Context(), record(t, topic, event("aborted", 1, schemas.RecoveryStarted))).FirstErr())
	p.want(0) // an open transaction holds no answer up
	must(t, producer.EndTransaction(t.Context(), kgo.TryAbort))
	must(t, producer.BeginTransaction())
	must(t, producer.ProduceSync(t.Context(), &kgo.Record{Topic: topic, Value: []byte("junk")}, record(t, topic, event("a", 1, schemas.RecoveryStarted))).FirstErr())
	must(t, producer.EndTransaction(t.Context(), kgo.TryCommit))
	testkit.Eventually(t, "the commit's marker", func() bool {
		ends, err := p.ends(t.Context())
		return err == nil && ends[partition{topic, 0}].next == 5
	})
	p.want(0, "a")
	if n := p.counter("recoup_projection_unreadable_total"); n != 1 {
		t.Errorf("it counted %v unreadable records", n)
	}
}

func TestDeadLettersAreKeptWithoutTheirBytesUntilKafkaDeletesThem(t *testing.T) {
	s := newSite(t)
	const contact = "someone@example.com"
	for offset := range int64(3) {
		r := &kgo.Record{Topic: "payment.failed", Offset: offset, Key: []byte(contact), Value: []byte(contact)}
		must(t, s.client.ProduceSync(t.Context(), deadletter.Record(s.cfg.Names, r, errors.New("no amount"))).FirstErr())
	}
	ids := func(p running) (ids []string) {
		p.want(0)
		for paging := (Paging{Limit: 2}); ; {
			page, err := p.Letters(t.Context(), paging)
			must(t, err)
			for _, l := range page.Letters {
				ids = append(ids, l.ID+" "+l.Error)
			}
			if paging.Cursor = page.Next; page.Next == "" {
				p.stop()
				return ids
			}
		}
	}
	p := s.run()
	if got, want := ids(p), []string{"0:2 no amount", "0:1 no amount", "0:0 no amount"}; !slices.Equal(got, want) {
		t.Errorf("it lists %v, want %v", got, want)
	}
	if data, err := os.ReadFile(p.path()); err != nil || bytes.Contains(data, []byte(contact)) || !bytes.Contains(data, []byte("no amount")) {
		t.Errorf("the file must have the reasons and not the bytes (%v)", err)
	}
	var expired kadm.Offsets
	expired.AddOffset(s.cfg.Names.Of(topics.DeadLetters), 0, 2, -1)
	deleted, err := s.admin.DeleteRecords(t.Context(), expired)
	must(t, errors.Join(err, deleted.Error()))
	if got := ids(s.run()); !slices.Equal(got, []string{"0:2 no amount"}) {
		t.Errorf("after the deletion it lists %v", got)
	}
}
