package doctor

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/recoup/recoup/internal/notify/email"
	"github.com/recoup/recoup/internal/operate/gatewaycheck"
	"github.com/recoup/recoup/internal/provider/stripe/stripeapi"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// codec waits for a schema no longer than for any other answer.
func (e *exam) codec() (*codec.Codec, error) {
	registry := e.file.Kafka.Registry
	if registry.URL == "" || e.faulty("kafka.schema_registry") {
		return codec.New(schemas.Avro), nil
	}
	return codec.WithRegistry(schemas.Avro, codec.Registry(registry), e.Timeout, slog.New(slog.DiscardHandler))
}

func (e *exam) checkRegistry(ctx context.Context) section {
	s, k := section{name: "schema registry"}, e.file.Kafka
	if k.Registry.URL == "" {
		return s
	} else if e.faulty("kafka.schema_registry") {
		return s.skipped(wrongSettings)
	}
	const fix = "check kafka.schema_registry.url and its tls, and that the registry runs and can be reached from here"
	c, err := e.codec()
	if err == nil {
		err = e.within(ctx, c.ProbeRegistry)
	}
	if err != nil {
		s.failed(Fault, fmt.Sprintf("%s: %v", k.Registry.URL, err), fix)
		return s
	}
	s.add(OK, k.Registry.URL+" answers", "")
	if k.Encoding == schemas.JSON {
		return s
	}
	names := k.Names()
	schemaOf := map[string]string{
		names.Of(topics.Status): schemas.StatusSchema, names.Of(topics.StatusLatest): schemas.StatusSchema,
		names.Of(topics.Events): schemas.RecoverySchema, names.Of(schemas.NoticeSchema): schemas.NoticeSchema,
	}
	var registered, absent []string
	for _, spec := range e.specs() {
		if schemaOf[spec.Name] == "" {
			continue
		}
		subject, found := spec.Name+"-value", false
		err := e.within(ctx, func(ctx context.Context) (err error) {
			found, err = c.ProbeSubject(ctx, schemaOf[spec.Name], spec.Name)
			return err
		})
		switch {
		case err != nil:
			s.failed(Fault, fmt.Sprintf("subject %s: %v", subject, err), fix)
		case found:
			registered = append(registered, subject)
		default:
			absent = append(absent, subject)
		}
	}
	if len(registered) > 0 {
		s.add(OK, "recoup's schemas are registered under "+strings.Join(registered, ", "), "")
	}
	if len(absent) > 0 {
		s.add(OK, "recoup will register its schemas under "+strings.Join(absent, ", "), "",
			"Nothing there is incompatible. The right to register cannot be checked without using it.")
	}
	return s
}

// outward is the level of a failure in something that shadow mode never calls.
func (e *exam) outward() Level {
	if e.file.Policy.Shadow {
		return Warning
	}
	return Fault
}

func (e *exam) checkGateway(ctx context.Context) section {
	s, settings := section{name: "gateway"}, &e.file.Gateway
	switch {
	case e.faulty("gateway"):
		return s.skipped(wrongSettings)
	case !settings.MovesMoney() && e.file.Policy.Shadow:
		s.add(OK, "shadow mode needs no gateway", "")
		return s
	case settings.Type == "" && !e.file.Embedded():
		s.add(Note, "there is no gateway", "")
		return s
	case !settings.MovesMoney():
		s.add(Warning, "the gateway is the sandbox, so no money moves and its outcomes are made up",
			"that is right for a trial; to collect money, set gateway.type as docs/guides/gateway.md says")
		return s
	}
	g, err := settings.Open()
	if closer, ok := g.(io.Closer); ok {
		defer closer.Close()
	}
	if err == nil {
		err = e.within(ctx, func(ctx context.Context) error { return gatewaycheck.LookUpUnseen(ctx, g) })
	}
	switch {
	case stripeapi.IsMissing(err): // its look-up begins with the invoice
		s.add(OK, "Stripe accepts the key, and does not find a made-up invoice", "",
			"The key's other permissions, such as that to pay an invoice, were not checked.")
	case err == nil:
		s.add(OK, "the look-up of an attempt that was never sent is answered with \"not found\"", "",
			"A wrong path gives the same answer. `recoup gateway check` tries real charges on a test instance.")
	default:
		s.failed(e.outward(), err.Error(), "check gateway.url, and that the gateway runs and can be reached from here. "+
			"It must answer GET /charges/ID with 404 for an id that it has never seen")
	}
	return s
}

func (e *exam) checkMail(ctx context.Context) section {
	s, settings := section{name: "mail"}, e.file.Delivery.Dunning.Email
	if settings == nil {
		return s
	}
	mailer, err := email.New(*settings)
	if err != nil {
		return s.skipped(wrongSettings)
	}
	if err := e.within(ctx, mailer.Probe); err != nil {
		s.failed(e.outward(), err.Error(), "check the host, port and tls under dunning.email.smtp")
		return s
	}
	login := "accepts the login"
	if settings.SMTP.Username == "" {
		login = "was given no login"
	}
	s.add(OK, fmt.Sprintf("the SMTP server %s answers, and %s", settings.SMTP.Host, login), "",
		"No mail was offered, so it may still refuse the sender.")
	return s
}

func (e *exam) listWebhooks() section {
	s := section{name: "webhooks"}
	for _, endpoint := range e.file.Delivery.Webhooks {
		s.add(Note, fmt.Sprintf("%s was not called; `recoup webhooks test %[1]s` sends it a test event", endpoint.Name), "")
	}
	return s
}

// within makes one call under the time limit.
func (e *exam) within(ctx context.Context, call func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, e.Timeout)
	defer cancel()
	err := call(ctx)
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("no answer in %v", e.Timeout)
	}
	return err
}
