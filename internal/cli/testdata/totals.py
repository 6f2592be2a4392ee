"""Checks a folder of exports against its report.json, with readers that are not recoup's."""
import json
import os
import sys

import duckdb
import fastavro

os.chdir(sys.argv[1])
total = json.load(open("report.json"))["total"]
want = {
    currency: tuple(money[key] for key in ("all", "by_recoup", "by_customer", "by_provider", "lost", "open"))
    for currency, money in total["money"].items()
}
assert len(want) > 1 and all(any(column) for column in zip(*want.values())), f"the sample lacks an outcome: {want}"

for table in ("events", "chains"):
    with open(f"{table}.avro", "rb") as file, open(f"{table}.avro.jsonl", "w") as lines:
        for record in fastavro.reader(file):
            print(json.dumps(record, default=str), file=lines)

FROM_CHAINS = "select currency, amount, attempts, coalesce(recovered_by, outcome) as result from {}"
FROM_EVENTS = """
    select any_value(currency) as currency, any_value(amount) as amount, max(attempts_made) as attempts,
        case when bool_or(type = 'recovery.recovered' and reason != 'paid_elsewhere') then 'recoup'
             when bool_or(type = 'recovery.recovered' and collected_by is not null) then 'provider'
             when bool_or(type = 'recovery.recovered') then 'customer'
             when bool_or(type = 'recovery.stopped') then 'lost'
             else 'open' end as result
    from {} where type != 'recovery.ignored' group by customer_id, invoice_id"""
SUMS = ", ".join(f"sum(if(result = '{result}', amount, 0))" for result in ("recoup", "customer", "provider", "lost", "open"))

for table, query in (("chains", FROM_CHAINS), ("events", FROM_EVENTS)):
    for ending in ("parquet", "csv", "jsonl", "avro.jsonl"):
        name = f"'{table}.{ending}'"
        chains = query.format(name)
        got = {row[0]: row[1:] for row in duckdb.sql(f"select currency, sum(amount), {SUMS} from ({chains}) group by 1").fetchall()}
        assert got == want, f"{name}: {got}, and the report has {want}"
        counts = duckdb.sql(f"select count(*), sum(attempts) from ({chains})").fetchall()[0]
        assert counts == (total["chains"]["all"], total["attempts"]), f"{name}: {counts}"

times = duckdb.sql("select typeof(failed_at), count(*) - count(closed_at), min(year(closed_at)) from 'chains.parquet' group by 1").fetchall()[0]
assert times == ("TIMESTAMP WITH TIME ZONE", total["chains"]["open"], 2027), times
