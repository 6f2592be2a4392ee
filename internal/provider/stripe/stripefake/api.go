package stripefake

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// pageSize is small, so that callers must page.
const pageSize = 3

// answer with no status drops the connection.
type answer struct {
	status   int
	body     []byte
	replayed bool
}

type stored struct {
	answer
	params string
}

func ok(o object) answer { return answer{status: http.StatusOK, body: encode(o)} }

func failure(status int, kind, code, message string) answer {
	return answer{status: status, body: encode(object{"error": object{"type": kind, "code": orNull(code), "message": message}})}
}

func invalid(message string) answer {
	return failure(http.StatusBadRequest, "invalid_request_error", "", message)
}

var (
	missing = failure(http.StatusNotFound, "invalid_request_error", "resource_missing", "No such object")
	broken  = failure(http.StatusInternalServerError, "api_error", "", "An unknown error occurred")
)

func (s *Stripe) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a := s.answer(r)
	if a.status == 0 {
		panic(http.ErrAbortHandler)
	}
	if a.replayed {
		w.Header().Set("Idempotent-Replayed", "true")
	}
	w.Header().Set("Date", s.now().UTC().Format(http.TimeFormat))
	w.WriteHeader(a.status)
	_, _ = w.Write(a.body) // the caller may have gone
}

func (s *Stripe) answer(r *http.Request) answer {
	if r.ParseForm() != nil {
		return invalid("The request is cut short")
	}
	if given := r.Header.Get("Authorization"); given != "Bearer "+Key {
		return failure(http.StatusUnauthorized, "invalid_request_error", "", "Invalid API Key provided: "+given)
	}
	s.mu.Lock()
	hook := s.hook
	s.mu.Unlock()
	if hook != nil {
		if status := hook(r.Method, r.URL.Path); status != 0 {
			return failure(status, "api_error", "", "As the test asks")
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	collection, id, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/v1/"), "/")
	id, isPay := strings.CutSuffix(id, "/pay")
	a := s.account(cmp.Or(id, r.Form.Get("customer"), r.Form.Get("payment_intent")))
	switch {
	case isPay && a != nil && r.Method == http.MethodPost:
		return s.payOnce(a, r)
	case r.Method != http.MethodGet:
		return missing
	case collection == "events":
		return page(s.listEvents(r.Form), r.Form)
	case collection == "charges" && id != "":
		return s.findCharge(id)
	case a == nil:
		return missing
	case id == "":
		return page(a.list(collection), r.Form)
	}
	render, known := map[string]func([]string) object{
		"invoices": a.invoice, "subscriptions": a.subscription, "customers": a.customer,
	}[collection]
	if !known {
		return missing
	}
	return ok(render(values(r.Form, "expand")))
}

func (s *Stripe) account(id string) *Account {
	_, name, _ := strings.Cut(id, "_")
	return s.accounts[name]
}

// values reads name[0], name[1] and so on.
func values(form url.Values, name string) (all []string) {
	for key := range form {
		if strings.HasPrefix(key, name+"[") {
			all = append(all, form.Get(key))
		}
	}
	return all
}

// page is given a list oldest first, and answers newest first.
func page(all []object, form url.Values) answer {
	slices.Reverse(all)
	all = all[1+slices.IndexFunc(all, func(o object) bool { return o["id"] == form.Get("starting_after") }):]
	o := listOf(all[:min(len(all), pageSize)]...)
	o["has_more"] = len(all) > pageSize
	return ok(o)
}

func (a *Account) list(collection string) (all []object) {
	switch {
	case collection == "charges":
		for _, c := range a.charges {
			all = append(all, a.charge(c))
		}
	case collection == "subscriptions" && !a.OneOff:
		all = append(all, a.subscription(nil))
	case collection == "invoices" && a.Status == "open":
		all = append(all, a.invoice(nil))
	}
	return all
}

func (s *Stripe) findCharge(id string) answer {
	for a := range maps.Values(s.accounts) {
		if i := slices.IndexFunc(a.charges, func(c *charge) bool { return c.id == id }); i >= 0 {
			return ok(a.charge(a.charges[i]))
		}
	}
	return missing
}

func (s *Stripe) listEvents(form url.Values) (all []object) {
	after, _ := strconv.ParseInt(form.Get("created[gt]"), 10, 64)
	until, _ := strconv.ParseInt(form.Get("created[lte]"), 10, 64)
	after = max(after, s.now().AddDate(0, 0, -30).Unix())
	for i, e := range s.events {
		if (s.listed < 0 || i < s.listed) && e.created > after && e.created <= until && slices.Contains(values(form, "types"), e.kind) {
			all = append(all, e.shapes[Before2025])
		}
	}
	return all
}

// payOnce is the idempotency layer, and the faults on either side of it.
func (s *Stripe) payOnce(a *Account, r *http.Request) answer {
	a.pays++
	var fault Fault
	if len(a.Faults) > 0 {
		fault, a.Faults = a.Faults[0], a.Faults[1:]
	}
	switch fault {
	case DropBefore:
		return answer{}
	case LockTimeout, RateLimit:
		return failure(http.StatusTooManyRequests, "invalid_request_error", string(fault), "Try again")
	case KeyInUse:
		return failure(http.StatusConflict, "idempotency_error", string(fault), "Another request has this key")
	case ProxyPage:
		return answer{status: http.StatusBadGateway, body: []byte("<html>" + r.Header.Get("Authorization"))}
	}
	key, params := r.Header.Get("Idempotency-Key"), r.URL.Path+r.PostForm.Encode()
	if earlier, seen := s.keys[key]; seen && earlier.params != params {
		return failure(http.StatusBadRequest, "idempotency_error", "", "This key was first used with other parameters")
	} else if seen {
		earlier.replayed = true
		return earlier.answer
	}
	result := broken
	if fault != ErrorBefore {
		result = s.pay(a, r.PostForm, request{s.id("req"), key})
	}
	if fault == ErrorAfter {
		result = broken
	}
	s.keys[key] = stored{result, params}
	if fault == DropAfter {
		return answer{}
	}
	return result
}

// pay heeds neither a cancellation nor a write-off.
func (s *Stripe) pay(a *Account, form url.Values, by request) answer {
	method := cmp.Or(form.Get("payment_method"), form.Get("source"), a.method())
	switch {
	case a.Status == "paid":
		return invalid("Invoice is already paid")
	case a.Status != "open" && a.Status != "uncollectible":
		return invalid("This invoice can no longer be paid")
	case a.intent == "processing":
		return invalid("A payment with another payment method is pending on this invoice")
	case method == "":
		return invalid("There is no `default_payment_method` set on this Customer or Invoice")
	case method == a.Detached:
		return invalid("The provided PaymentMethod was detached from the Customer")
	}
	var problem object
	switch c := s.try(a, method, a.next(), by); {
	case c == nil:
		problem = object{"type": "card_error", "code": "invoice_payment_intent_requires_action"}
	case c.status == "failed":
		problem = a.cardError(c)
	default:
		return ok(a.invoice(values(form, "expand")))
	}
	problem["payment_intent"] = a.paymentIntent()
	return answer{status: http.StatusPaymentRequired, body: encode(object{"error": problem})}
}
