"""Checks a folder of exports against its report.json, with readers that are not recoup's."""
import json
import os
import sys

import duckdb
import fastavro

KEYS = ("all", "by_recoup", "by_customer", "by_provider", "lost", "open")

guide = open("../../docs/guides/analytics.md").read()
os.chdir(sys.argv[1])
report = json.load(open("report.json"))
total = report["total"]
want = {
    currency: tuple(money[key] for key in KEYS)
    for currency, money in total["money"].items()
}
assert len(want) > 1 and all(any(column) for column in zip(*want.values())), f"the sample lacks an outcome: {want}"

for table in ("events", "chains"):
    with open(f"{table}.avro", "rb") as file, open(f"{table}.avro.jsonl", "w") as lines:
        for record in fastavro.reader(file):
            print(json.dumps(record, default=str), file=lines)

FROM_CHAINS = "select * from {}"
# The same table, worked out from the events alone. The sample has no part payment that went back.
FROM_EVENTS = """
    with events as (select distinct on (customer_id, invoice_id, sequence, type) * from {} where type != 'recovery.ignored'),
    changes as (
        select *, lag(amount) over (partition by customer_id, invoice_id order by sequence) - amount as fall
        from events where type = 'recovery.started' or type = 'recovery.amount_changed' and reason != 'voided'),
    debts as (
        select customer_id, invoice_id, arg_max(amount, sequence) as owed,
            sum(if(reason = 'part_payment' and attempt > 0, fall, 0)) as our_parts,
            sum(if(reason = 'part_payment' and coalesce(attempt, 0) = 0, fall, 0)) as their_parts
        from changes group by all),
    ends as (
        select customer_id, invoice_id, any_value(currency) as currency, max(attempts_made) as attempts,
            bool_or(collected_by is not null) as observed,
            arg_max(case when type = 'recovery.recovered' then if(reason = 'paid_elsewhere', 'others', 'recoup')
                         when type = 'recovery.started' or reason = 'returned' and stopped_as is null then 'open'
                         else 'lost' end, (sequence, type = 'recovery.recovered'))
                filter (type in ('recovery.started', 'recovery.stopped', 'recovery.recovered', 'recovery.reversed')) as result
        from events group by customer_id, invoice_id)
    select currency, attempts, owed + our_parts + their_parts as amount_all,
        our_parts + if(result = 'recoup', owed, 0) as amount_by_recoup,
        if(observed, 0, their_parts + if(result = 'others', owed, 0)) as amount_by_customer,
        if(observed, their_parts + if(result = 'others', owed, 0), 0) as amount_by_provider,
        if(result = 'lost', owed, 0) as amount_lost, if(result = 'open', owed, 0) as amount_open
    from debts join ends using (customer_id, invoice_id)"""
SUMS = ", ".join(f"sum(amount_{key})" for key in KEYS)

for table, query in (("chains", FROM_CHAINS), ("events", FROM_EVENTS)):
    for ending in ("parquet", "csv", "jsonl", "avro.jsonl"):
        name = f"'{table}.{ending}'"
        chains = query.format(name)
        got = {row[0]: row[1:] for row in duckdb.sql(f"select currency, {SUMS} from ({chains}) group by 1").fetchall()}
        assert got == want, f"{name}: {got}, and the report has {want}"
        counts = duckdb.sql(f"select count(*), sum(attempts) from ({chains})").fetchall()[0]
        assert counts == (total["chains"]["all"], total["attempts"]), f"{name}: {counts}"

times = duckdb.sql("select typeof(failed_at), count(*) - count(closed_at), min(year(closed_at)) from 'chains.parquet' group by 1").fetchall()[0]
assert times == ("TIMESTAMP WITH TIME ZONE", total["chains"]["open"], 2027), times

for cause, apart in report["reversed"].items():
    got = dict(duckdb.sql(f"select currency, sum(amount_{cause}) as back from 'chains.parquet' group by 1 having back > 0").fetchall())
    assert got and got == apart["money"], f"{cause}: {got}, and the report has {apart}"

got = {row[0]: row[1:] for row in duckdb.sql(guide.split("```sql")[1].split("```")[0]).fetchall()}
want = {currency: (m["all"], m["recovered"], m["lost"], m["open"]) for currency, m in total["money"].items()}
assert got == want, f"the guide's query gives {got}, and the report has {want}"
