-- Times are Unix milliseconds, and 0 is none.

CREATE TABLE positions (
  topic TEXT, part INTEGER, topic_id BLOB NOT NULL, next INTEGER NOT NULL,
  PRIMARY KEY (topic, part)
) WITHOUT ROWID;

-- The state machine knows an invoice by its customer too. Every index ends with this key, which settles ties in paging.
CREATE TABLE chains (
  invoice TEXT, customer TEXT, subscription TEXT, charge TEXT,
  state TEXT, reason TEXT, waiting_for TEXT, attention TEXT, decline TEXT, policy TEXT,
  amount INTEGER, currency TEXT, attempts INTEGER, sequence INTEGER,
  failed_at INTEGER, next_at INTEGER, closed_at INTEGER, updated_at INTEGER,
  first_amount INTEGER, part_paid INTEGER, unpaid INTEGER, voided INTEGER, reversed TEXT, taken_back TEXT,
  holds BLOB, checks BLOB,
  -- sets has a bit for each set of the comparison that a shadow invoice is in, and is 0 for any other.
  shadow BLOB, sets INTEGER,
  PRIMARY KEY (invoice, customer)
) WITHOUT ROWID;
CREATE INDEX chains_customer ON chains (customer);
CREATE INDEX chains_subscription ON chains (subscription, customer);
CREATE INDEX chains_charge ON chains (charge) WHERE charge != '';
CREATE INDEX chains_state ON chains (state, failed_at) WHERE sets = 0;
CREATE INDEX chains_shadow ON chains (failed_at, invoice, customer, sets, state) WHERE sets != 0;
CREATE INDEX chains_due ON chains (next_at) WHERE next_at != 0;
CREATE INDEX chains_attention ON chains (failed_at) WHERE attention != '';

-- An index of chains.holds, which is a list in JSON.
CREATE TABLE holds (
  invoice TEXT, customer TEXT, held_for TEXT, since INTEGER,
  PRIMARY KEY (invoice, customer, held_for)
) WITHOUT ROWID;
CREATE INDEX holds_since ON holds (since);
CREATE INDEX holds_reason ON holds (held_for, since);
CREATE INDEX holds_attention ON holds (since) WHERE held_for != 'paused';

-- The values are Avro, in single-object encoding.
CREATE TABLE events (invoice TEXT, customer TEXT, value BLOB);
CREATE INDEX events_invoice ON events (invoice, customer);
CREATE TABLE statuses (subscription TEXT, customer TEXT, invoice TEXT, version INTEGER, value BLOB);
CREATE INDEX statuses_subscription ON statuses (subscription, customer, version);

-- Running totals of chains, so that the overview reads none.
CREATE TABLE totals (
  currency TEXT, state TEXT, reason TEXT, attention TEXT, count INTEGER, amount INTEGER,
  PRIMARY KEY (currency, state, reason, attention)
) WITHOUT ROWID;
CREATE TABLE part_paid (currency TEXT PRIMARY KEY, count INTEGER, amount INTEGER) WITHOUT ROWID;
CREATE TABLE days (
  day INTEGER, currency TEXT, recovered INTEGER, count INTEGER, amount INTEGER,
  PRIMARY KEY (day, currency, recovered)
) WITHOUT ROWID;
CREATE TABLE due (minute INTEGER PRIMARY KEY, count INTEGER);
CREATE TABLE shadow_totals (
  measure TEXT, category TEXT, currency TEXT, minutes INTEGER, count INTEGER, amount INTEGER,
  PRIMARY KEY (measure, category, currency, minutes)
) WITHOUT ROWID;

-- A dead letter's bytes may hold contact details, so they stay in Kafka.
CREATE TABLE letters (
  at INTEGER, part INTEGER, offset INTEGER, value BLOB,
  PRIMARY KEY (at, part, offset)
) WITHOUT ROWID;

CREATE TABLE deliveries (at INTEGER, part INTEGER, offset INTEGER, endpoint TEXT, invoice TEXT, customer TEXT, failed INTEGER, value BLOB);
CREATE INDEX deliveries_at ON deliveries (at, part, offset);
CREATE INDEX deliveries_endpoint ON deliveries (endpoint, at, part, offset);
CREATE INDEX deliveries_failed ON deliveries (at, part, offset, endpoint) WHERE failed;
CREATE INDEX deliveries_invoice ON deliveries (invoice, customer);
