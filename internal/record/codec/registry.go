package codec

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/recoup/recoup/internal/base/httpcall"
	"github.com/recoup/recoup/internal/record/protobuf"
	"github.com/recoup/recoup/schemas"
)

const callTimeout = 10 * time.Second

// Registry says where a Confluent schema registry is.
type Registry struct {
	URL                string
	Username, Password string
	Token              string
	TLS                *tls.Config
}

// Validate checks the settings. Its error starts with one's name.
func (r Registry) Validate() error {
	u, err := url.Parse(r.URL)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" || strings.Contains(u.Host, ","):
		return errors.New("url: give one URL, such as https://registry.example.com:8081")
	case u.User != nil:
		return errors.New("url: give the user as username and password, and not in the URL, which is logged")
	case r.TLS != nil && u.Scheme != "https":
		return errors.New("url: there are TLS settings, so it must start with https://")
	case r.Username == "" && r.Password != "":
		return errors.New("username: a password needs one")
	case r.Username != "" && r.Token != "":
		return errors.New("token: give a username or a token, not both")
	}
	return nil
}

// WithRegistry returns a codec that reads registry frames too. It makes no call. A read waits at most patience for a
// schema, and not at all while the registry is known to be down.
func WithRegistry(encoding schemas.Encoding, r Registry, patience time.Duration, log *slog.Logger) (*Codec, error) {
	options := []sr.ClientOpt{
		sr.URLs(r.URL), sr.UserAgent("recoup"), sr.BearerToken(strings.TrimSpace(r.Token)),
		sr.HTTPClient(&http.Client{Transport: httpcall.NewTransport(r.TLS, 2), Timeout: callTimeout}),
	}
	if r.Username != "" {
		options = append(options, sr.BasicAuth(r.Username, r.Password))
	}
	client, err := sr.NewClient(options...)
	if err != nil {
		return nil, fmt.Errorf("configure the schema registry's client: %w", err)
	}
	return &Codec{encoding: encoding, writers: newWriters(client, patience, log), ids: map[string]int{}}, nil
}

// Register gives an output schema an id under a topic's subject. Call it before the codec is shared. Its error is
// ErrUnavailable if waiting may cure it.
func (c *Codec) Register(ctx context.Context, name, topic string) error {
	text, err := schemas.Schema(name)
	if err != nil {
		return err
	}
	subject, schema, client := topic+"-value", sr.Schema{Schema: text}, c.writers.client
	// Looking first needs no right to write, where someone else has registered it.
	found, err := client.LookupSchema(ctx, subject, schema)
	id := found.ID
	if status(err) == http.StatusNotFound {
		id, err = client.RegisterSchema(ctx, subject, schema, -1, -1)
	}
	switch code := status(err); {
	case err == nil && id <= 0:
		return fmt.Errorf("register %s: the answer has no id; check kafka.schema_registry.url", subject)
	case err == nil:
	case code/100 == 4 && code != http.StatusRequestTimeout && code != http.StatusTooManyRequests:
		return fmt.Errorf("register %s in the schema registry: %w", subject, cause(ctx, err))
	default:
		return fmt.Errorf("%w: %w", ErrUnavailable, cause(ctx, err))
	}
	c.ids[name] = id
	c.writers.own[schemaRef{byID: true, id: uint32(id)}], err = avroWriter(text)
	return err
}

func status(err error) int {
	if answer, ok := errors.AsType[*sr.ResponseError](err); ok {
		return answer.StatusCode
	}
	if answer, ok := errors.AsType[answerError](err); ok {
		return answer.status
	}
	return 0
}

type answerError struct {
	status int
	advice string
}

func (e answerError) Error() string {
	return fmt.Sprintf("it answered HTTP %d; %s", e.status, e.advice)
}

// cause quotes no answer, which may be a proxy's page.
func cause(ctx context.Context, err error) error {
	advice := "see its logs"
	switch status(err) {
	case 0:
		if broken, ok := errors.AsType[*url.Error](err); ok && broken.Timeout() {
			return fmt.Errorf("no answer in %v", callTimeout)
		}
		return httpcall.Cause(ctx, err)
	case http.StatusUnauthorized:
		advice = "check the username and password, or the token, under kafka.schema_registry"
	case http.StatusForbidden:
		advice = "check the credentials, and that they may read the inputs' subjects and write the outputs'"
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusBadRequest:
		advice = "check kafka.schema_registry.url"
	case http.StatusConflict:
		advice = "the subject has an incompatible schema; if it is another program's, set kafka.topic_prefix"
	case http.StatusUnprocessableEntity:
		advice = "it refuses the schema, or is read-only; register the file from schemas/ yourself"
	}
	return answerError{status(err), advice}
}

// writer is a producer's schema, compiled. The zero value stands for a JSON Schema, whose records are plain JSON.
type writer struct {
	protobuf *protobuf.Schema
	avroJSON func(body []byte) ([]byte, error)
	// avro is nil if the Avro schema is not a record's, and then noRecord says so.
	avro     *schemas.Writer
	noRecord error
}

func avroWriter(schema string) (w writer, err error) {
	w.avro, w.noRecord = schemas.NewWriter(schema)
	w.avroJSON, err = schemas.AvroToJSON(schema)
	return w, err
}

func fetch(ctx context.Context, client *sr.Client, ref schemaRef) (writer, error) {
	schema, err := fetchSchema(ctx, client, ref)
	if err != nil || schema.Type == sr.TypeJSON {
		return writer{}, err
	}
	w, err := compile(ctx, client, schema)
	if err != nil {
		return writer{}, fmt.Errorf("%s: %w", ref, err)
	}
	return w, nil
}

func compile(ctx context.Context, client *sr.Client, schema sr.Schema) (w writer, err error) {
	references, err := fetchReferences(ctx, client, schema)
	if err != nil {
		return w, err
	}
	if schema.Type == sr.TypeProtobuf {
		w.protobuf, err = protobuf.Compile(schema.Schema, references)
		return w, err
	}
	text, err := standalone(schema.Schema, references)
	if err != nil {
		return w, err
	}
	return avroWriter(text)
}

func fetchSchema(ctx context.Context, client *sr.Client, ref schemaRef) (schema sr.Schema, err error) {
	unknown := fmt.Errorf("the schema registry does not have %s; check that the producer uses the same registry", ref)
	switch {
	case !ref.byID:
		var found sr.SubjectSchema
		found, err = client.SchemaByGUID(ctx, ref.guid)
		schema = found.Schema
	case ref.id == 0 || ref.id > math.MaxInt32:
		return schema, unknown // no registry gives such an id, and some answer it with a 500
	default:
		schema, err = client.SchemaByID(ctx, int(ref.id))
	}
	switch {
	case err == nil && schema.Schema == "":
		return schema, fmt.Errorf("%w: its answer has no schema; check kafka.schema_registry.url", ErrUnavailable)
	case err == nil:
		return schema, nil
	case denies(err):
		return schema, unknown
	case !ref.byID && status(err) == http.StatusNotFound && answers(ctx, client):
		return schema, fmt.Errorf("the record names %s, and the schema registry does not serve GUIDs", ref)
	}
	return schema, fmt.Errorf("%w: %w", ErrUnavailable, cause(ctx, err))
}

// denies tells the registry's own "no such schema", whose codes are 404xx, from a proxy's 404 while it is away.
func denies(err error) bool {
	answer, ok := errors.AsType[*sr.ResponseError](err)
	return ok && answer.StatusCode == http.StatusNotFound && answer.ErrorCode/100 == http.StatusNotFound
}

func answers(ctx context.Context, client *sr.Client) bool {
	_, err := client.SchemaByID(ctx, math.MaxInt32)
	return denies(err)
}
