"""Metrics, alert rules and logs."""

import json
import logging
import re
import sys
import threading

import pytest
from prometheus_client.parser import text_string_to_metric_families

from server.cli.logs import JsonFormat, TextFormat
from server.config import Feed
from server.web import metrics
from tests.support import sky
from tests.support.fleet import ALP
from tests.support.nginx import DEPLOY


async def scrape(node):
    text = await (await node.client.get("/metrics")).text()
    return {
        " ".join([sample.name.removeprefix("firstfix_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


@pytest.fixture
async def node(start, tmp_path):
    (tmp_path / "alp").write_bytes(ALP)
    node = await start(feeds=tuple(Feed(n, (str(tmp_path / n),)) for n in ("alp", "missing")))
    for name in "alp", "missing":
        await node.call(f"POST /v1/feeds/{name}/run")
    return node


async def test_the_metrics_tell_what_happens_and_gain_no_series_from_it(node, clock, http):
    assert (await (await http(node.server, token=None)).get("/metrics")).status == 401
    before = await scrape(node)
    link = await node.receiver("truck-17")
    await node.peer("baud=1")
    await node.call("POST /v1/rollouts", {"receivers": ["absent"]}, status=201)
    await node.call("GET /nowhere", status=404)
    await clock.until(lambda: link.receiver.has_fix and node.stored("truck-17")["ttff_s"])
    clock.step(2)
    await clock.advance(1)
    after = await scrape(node)
    assert after.keys() == before.keys()
    ones = [
        "ready",
        "clock_ok",
        "database_ok",
        "links",
        "links_refused_total",
        "clock_steps_total",
        "receivers online",
        "receivers with_fix",
        "ttff_seconds_bucket 10.0",
        "ttff_seconds_bucket +Inf",
        "rollouts running",
        "rollout_receivers waiting",
    ]
    assert {name: after[name] for name in ones} == dict.fromkeys(ones, 1)
    assert after["requests_total"] == before["requests_total"] + 3
    assert (after["feed_failures alp"], after["feed_failures missing"] > 0) == (0, True)
    assert (after["satellites gps served"], after["satellites gps unserved"]) == (31, 0)
    passed_s = after["feed_success_age_seconds alp"] - before["feed_success_age_seconds alp"]
    left_s = before["alp_remaining_seconds"] - after["alp_remaining_seconds"]
    assert passed_s == pytest.approx(left_s, abs=0.01) != 0

    clock.step(10 * 3600)
    stale = await scrape(node)
    assert (stale["ready"], stale["satellites gps unserved"]) == (0, 31)
    age_s = node.server.services.state.gps_now() - max(e.issued for e in sky.ephemerides(2, 4))
    assert stale["ephemeris_age_seconds gps"] == pytest.approx(age_s, abs=30)


async def test_a_database_that_hangs_costs_one_thread_and_only_its_own_metrics(node, monkeypatch):
    released, calls = threading.Event(), []
    monkeypatch.setattr(metrics, "DATABASE_S", 0.01)
    monkeypatch.setattr(metrics, "load_figures", lambda db: calls.append(released.wait(60)))
    try:
        for _ in range(3):
            found = await scrape(node)
            assert (found["ready"], found["database_ok"], "receivers known" in found) == (
                1,
                0,
                False,
            )
    finally:
        released.set()
    await node.clock.advance(0)
    assert calls == [True]


async def test_the_alerts_and_the_manual_name_the_metrics_that_exist(node):
    names = {f"firstfix_{key.split()[0]}" for key in await scrape(node) if "process_" not in key}
    assert set(re.findall(r"firstfix_\w+", (DEPLOY / "alerts.yaml").read_text())) < names
    manual = set(re.findall(r"`(firstfix_\w+)", (DEPLOY.parent / "docs/operations.md").read_text()))
    assert manual == {re.sub("_g(count|sum)$", "_bucket", name) for name in names}


@pytest.mark.parametrize("style", [TextFormat, JsonFormat])
@pytest.mark.parametrize(
    "text",
    [
        "GET /GetOnlineData.ashx?token=hush;gnss=gps",
        "cmd=aid;pwd=hush;lat=1",
        "Authorization: Bearer hush",
        "postgresql://user:hush@host/db?password=hush",
    ],
)
def test_a_secret_that_a_library_quotes_is_blanked(style, text):
    try:
        raise ValueError(text)
    except ValueError:
        record = logging.LogRecord("x", logging.ERROR, "", 0, "%s\nfailed", (text,), sys.exc_info())
    record.created = 0.25
    line = style().format(record)
    assert line.count(text.replace("hush", "***")) == 2
    if style is JsonFormat:
        assert "\n" not in line
        assert [*json.loads(line).values()][:2] == ["1970-01-01T00:00:00.250Z", "error"]
    else:
        assert line.startswith("1970-01-01T00:00:00Z ERROR ")
