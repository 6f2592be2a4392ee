package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab/faultrun/bank"
)

// timelines is how many invoices the API is asked for. It is more than a handover has.
const timelines = 40

func (d *deployment) gather(ctx context.Context) (evidence, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	e := evidence{notes: d.noted, Chains: slices.Clone(d.chains), Timelines: map[string][]string{}}
	err := errors.Join(
		d.read(ctx, eventsTopic, &e.Events), d.read(ctx, statusTopic, &e.Statuses), d.read(ctx, noticesTopic, &e.Notices),
		kafkaio.ScanAll(ctx, d.options, d.prefix+"retry.state", func(*kgo.Record) error { e.Changelog++; return nil }),
	)
	var stats bank.Stats
	e.Ledger, stats = d.bank.Books()
	e.Hooks, e.Mails = d.receivers.received()
	e.Repeats, e.TurnedAway, e.HeldBack = stats.Repeats, stats.TurnedAway, d.process.Metric(ctx, "recoup_paused") > 0
	printed, logErr := d.process.Log()
	err = errors.Join(err, logErr, d.askAPI(ctx, &e))
	e.Start, e.At = readStart(printed), time.Now()
	return e, err
}

func (d *deployment) read(ctx context.Context, topic string, into *[]output) error {
	return kafkaio.ScanAll(ctx, d.options, d.prefix+topic, func(r *kgo.Record) error {
		o, err := d.release.decode(topic, r.Value)
		if err != nil {
			return fmt.Errorf("the release's schema does not read %s at offset %d: %w", r.Topic, r.Offset, err)
		}
		*into = append(*into, o)
		return nil
	})
}

func (r *release) decode(topic string, value []byte) (o output, err error) {
	const registryFrame = 5
	var fields map[string]any
	if len(value) > registryFrame && value[0] == 0 {
		_, err = r.schemas[topic].Decode(value[registryFrame:], &fields)
	} else {
		_, err = r.schemas[topic].DecodeSingleObject(value, &fields)
	}
	if err != nil {
		return o, err
	}
	text, err := json.Marshal(fields)
	if err == nil {
		err = json.Unmarshal(text, &o)
	}
	// Most times follow the clock. These follow from the input and the model alone.
	fixed := map[string]bool{"next_billing_at": true, "next_attempt_at": o.Model != ""}
	o.Facts = map[string]string{}
	for name, field := range fields {
		if _, isTime := field.(time.Time); (!isTime || fixed[name]) && name != "explanation" && name != "message" {
			text, _ := json.Marshal(field) // it would have failed above
			o.Facts[name] = string(text)
		}
	}
	return o, err
}

func (d *deployment) askAPI(ctx context.Context, e *evidence) (err error) {
	get := func(path string, into any) {
		if json.Unmarshal([]byte(d.process.Get(ctx, path)), into) != nil {
			err = errors.Join(err, fmt.Errorf("%s gives no answer to GET %s", d.process.Name, path))
		}
	}
	var lists struct {
		Letters    []letter   `json:"dead_letters"`
		Deliveries []delivery `json:"deliveries"`
	}
	get("/v1/charging", &e.Charging)
	get("/v1/dead-letters", &lists)
	if i := slices.IndexFunc(e.Hooks, func(h hook) bool { return h.Refused }); i >= 0 {
		get("/v1/deliveries?invoice_id="+e.Hooks[i].Invoice, &lists)
		e.Deliveries = where(lists.Deliveries, func(x delivery) bool { return x.EventID == e.Hooks[i].ID })
	}
	e.Letters = lists.Letters
	for _, o := range e.Events {
		if _, asked := e.Timelines[o.Invoice]; asked || len(e.Timelines) == timelines {
			continue
		}
		var answer struct{ Timeline []output }
		get("/v1/invoices/"+o.Invoice, &answer)
		e.Timelines[o.Invoice] = ids(answer.Timeline)
	}
	return err
}

func ids(outputs []output) (list []string) {
	for _, o := range outputs {
		list = append(list, o.ID)
	}
	return list
}

func readStart(printed string) (s start) {
	for text := range strings.Lines(printed) {
		var line struct {
			Msg, Topic string
			Records    int
		}
		_ = json.Unmarshal([]byte(text), &line) // any other line says nothing of this
		if line.Msg == "restored the local state" && strings.HasSuffix(line.Topic, "retry.state") {
			s.Restored += line.Records
		}
		s.Rebuilt = s.Rebuilt || strings.Contains(line.Msg, "rebuilding it from") && strings.HasSuffix(line.Msg, "retry.state")
	}
	return s
}
