"""A fleet whose database was made by release 0.1, with sites on that, on this and on a later release.

`fleet_0_1/` has the statements and rows that release 0.1 sent for its sample folder, as the site `Old`.
"""

import base64
import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

import pytest

from historian.store.damage import open_catalog
from historian.store.forwarding import Forwarder, forwarder, schema
from historian.store.forwarding.client import ForwardingError, execute
from historian.store.forwarding.migration import prepare
from historian.store.forwarding.schema import Declaration, Table
from plant.config.services.historian import ForwardConfig
from tests.historian.store.cluster import Embedded, two_shards
from tests.historian.store.later_release import copy_of_0_1, later_release, store_later_rows

FROZEN = Path(__file__).parent / "fleet_0_1"
VIEWS = ("cells", "strings", "alarms", "audit", "commands")


class Fleet:
    def __init__(self, servers, engine):
        self.servers, self.engine = servers, engine
        self.config = ForwardConfig(
            url=servers[0].url, other_servers=[server.url for server in servers[1:]], cluster="fleet"
        )

    def execute(self, url, statement, rows=None):
        if self.engine == "modern":
            return self.servers[0].query(statement, rows)
        return execute(self.config, url, statement, rows)

    def ask(self, sql, rows=None):
        return self.execute(self.config.url, sql, rows)

    def everywhere(self, sql):
        return [self.execute(url, sql) for url in (self.config.url, *self.config.other_servers)]

    def clear(self):
        self.everywhere("DROP DATABASE IF EXISTS cellward")

    def start_0_1(self):
        _, *statements = (FROZEN / f"clickhouse_{self.engine}.sql").read_text().splitlines()
        for statement in statements:
            self.everywhere(statement.removesuffix(";"))
        assert set(self.everywhere("SELECT version FROM cellward.layout")) == {"1"}

    def forward_0_1(self):
        for insert in json.loads((FROZEN / "inserts.json").read_text()):
            self.ask(insert["statement"], gzip.decompress(base64.b64decode(insert["rows_gzip_base64"])))

    def prepare(self, tables, site="Later", before=lambda statement: None, **changes):
        def run(url, statement):
            before(statement)
            return self.execute(url, statement)

        prepare(self.config.model_copy(update=changes), site, tables, run)

    def columns(self, view):
        return [line.split("\t")[0] for line in self.ask(f"DESCRIBE TABLE cellward.{view}").splitlines()]

    def old_rows(self, columns):
        selected = {view: ", ".join(f"`{name}`" for name in names) for view, names in columns.items()}
        query = "SELECT {} FROM cellward.{} WHERE site = 'Old'"
        return {view: sorted(self.ask(query.format(selected[view], view)).splitlines()) for view in columns}

    def definitions(self):
        query = "SELECT name, create_table_query FROM system.tables WHERE database = 'cellward' ORDER BY name"
        return self.everywhere(query)


@pytest.fixture(scope="module", params=["18", "modern"])
def servers(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    if request.param == "18":
        with two_shards(folder) as shards:
            yield Fleet(shards, "18")
    else:
        engine = Embedded(folder / "chdb")
        yield Fleet([engine], "modern")
        engine.kill()


@pytest.fixture
def fleet(servers):
    servers.clear()
    servers.start_0_1()
    return servers


only_two_shards = pytest.mark.parametrize("servers", ["18"], indirect=True)


def what_is_sent(data):
    store_later_rows(data)
    inserts, config = [], ForwardConfig(url=Embedded.url, cluster="fleet")
    with (
        closing(open_catalog(data)) as catalog,
        patch.object(forwarder, "prepare"),
        patch.object(forwarder, "execute", lambda _, url, *insert: inserts.append(insert)),
    ):
        Forwarder(catalog, config, "Later", lambda: None).catch_up()
    return schema.TABLES, inserts


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """By the later release, from 0.1's sample folder and some rows of its own."""
    with later_release() as process:
        return process.submit(what_is_sent, copy_of_0_1(tmp_path_factory.mktemp("later"))).result()


@pytest.fixture
def later(sent):
    return sent[0]


def assert_shows_later_rows(fleet, sent):
    for insert in sent[1]:
        fleet.ask(*insert)
    for view, columns, known, expected in (
        ("cells", "later_mm", "later_mm", ["1.25"] * 17),
        ("strings", "later_kohm, connection", "later_kohm", ["470.5\tlater_state"]),
        ("alarms", "later_level, later_note, later_peak", "later_level", ["high_high\tseen\t2.5"]),
        ("commands", "`group`", "nullIf(`group`, 7)", ["3"]),
    ):
        for answer in fleet.everywhere(f"SELECT {columns} FROM cellward.{view} WHERE isNotNull({known})"):
            assert answer.splitlines() == expected


def test_old_rows_stay_whole_and_have_no_value_in_new_columns(fleet, sent, later):
    fleet.forward_0_1()
    columns = {view: fleet.columns(view) for view in VIEWS}
    before = fleet.old_rows(columns)
    assert all(before.values())
    fleet.prepare(later)
    assert_shows_later_rows(fleet, sent)
    assert fleet.old_rows(columns) == before
    added = {view: fleet.columns(view)[len(columns[view]) :] for view in VIEWS}
    assert [fleet.columns(view) for view in VIEWS] == [columns[view] + added[view] for view in VIEWS]
    fleet.everywhere("OPTIMIZE TABLE cellward.strings_rows FINAL")
    for rows in fleet.old_rows(added).values():
        assert set("\t".join(rows).split("\t")) == {"\\N"}


@pytest.mark.parametrize("maker", ["0.1", "later"])
def test_older_sites_go_on_forwarding_and_take_nothing_away(fleet, sent, later, maker):
    fleet.forward_0_1()
    columns = {view: fleet.columns(view) for view in VIEWS}
    expected = fleet.old_rows(columns)
    fleet.clear()
    if maker == "0.1":
        fleet.start_0_1()
    fleet.prepare(later)
    made = fleet.definitions()
    fleet.start_0_1()
    fleet.forward_0_1()
    fleet.prepare(schema.TABLES, "Now")
    fleet.prepare(schema.TABLES, "No cluster", cluster=None)
    assert fleet.definitions() == made
    assert fleet.old_rows(columns) == expected
    assert_shows_later_rows(fleet, sent)


class CutError(Exception):
    pass


def test_a_migration_may_be_cut_after_every_change(fleet, sent, later):
    for cuts in count():
        changes = []

        def cut_at_the_second(statement, changes=changes):
            changes += [statement] * statement.startswith(("ALTER", "RENAME", "DROP", "INSERT"))
            if len(changes) == 2:
                raise CutError

        with suppress(CutError):
            fleet.prepare(later, before=cut_at_the_second)
            assert cuts > 15
            break
        fleet.forward_0_1()
        fleet.everywhere(" UNION ALL ".join(f"SELECT count() FROM cellward.{view}" for view in VIEWS))
    assert "spare" not in str(fleet.definitions())
    assert_shows_later_rows(fleet, sent)


def test_an_older_site_finishes_what_a_newer_one_began(fleet, sent, later):
    def cut(statement):
        if statement.startswith("ALTER"):
            raise CutError

    with pytest.raises(CutError):
        fleet.prepare(later, before=cut)
    fleet.prepare(schema.TABLES, "Now")
    assert_shows_later_rows(fleet, sent)


@pytest.mark.parametrize(
    "overtaken_at", ["INSERT", "CREATE VIEW IF NOT EXISTS `cellward`.cells_sp", "RENAME"]
)
def test_an_older_site_that_is_overtaken_never_swaps_its_view_in(fleet, sent, later, overtaken_at):
    overtaken = []

    def cut_after_its_first_swap(statement):
        if overtaken[-1].startswith("RENAME"):
            raise CutError
        overtaken.append(statement)

    def overtake(statement):
        if statement.startswith(overtaken_at) and not overtaken:
            overtaken.append("")
            with pytest.raises(CutError):
                fleet.prepare(later, before=cut_after_its_first_swap)
        assert not overtaken or "later_mm" in fleet.columns("cells")

    fleet.prepare(schema.TABLES, "Now", overtake)
    assert overtaken
    assert "spare" not in str(fleet.definitions())
    assert_shows_later_rows(fleet, sent)


@only_two_shards
def test_sites_may_migrate_at_once(fleet, sent, later):
    def until_prepared(tables, site):
        for _ in range(3):  # as after `retry_s`
            with suppress(ForwardingError):
                return fleet.prepare(tables, site)
        return fleet.prepare(tables, site)

    with ThreadPoolExecutor() as sites:
        list(sites.map(until_prepared, [later, schema.TABLES] * 2, "ABCD"))
    assert_shows_later_rows(fleet, sent)


@only_two_shards
def test_a_site_that_does_not_list_a_shard_is_told_so_and_stops_no_other(fleet, later):
    with pytest.raises(ForwardingError, match="listed in `other_servers`"):
        fleet.prepare(later, other_servers=())
    fleet.forward_0_1()
    assert fleet.ask("SELECT count() FROM cellward.cells WHERE string = 'LOG'") == "60"


def test_a_site_that_may_not_rename_leaves_one_spare_however_often_it_tries(fleet, later):
    def refuse(statement):
        if statement.startswith(("RENAME", "DROP")):
            raise ForwardingError("Not enough privileges")

    for _ in range(2):
        with pytest.raises(ForwardingError, match="privileges"):
            fleet.prepare(later, before=refuse)
    assert sum("spare" in name for name in fleet.ask("SHOW TABLES FROM cellward").split()) == 1


def test_a_new_table_needs_only_its_declarations(fleet):
    keys = {"string": "String", "time_ms": "Int64"}
    tests = Table(keys, [Declaration("tests", "ah_x10", "Int64", "ah", 10)], is_series=True)
    fleet.prepare(schema.TABLES | {"tests": tests})
    fleet.prepare(schema.TABLES, "Now")
    fleet.ask("INSERT INTO cellward.tests_all FORMAT CSV", b"Later,S01,1000,2795\n")
    assert set(fleet.everywhere("SELECT ah FROM cellward.tests")) == {"279.5"}


def test_a_declaration_that_is_not_plain_words_goes_into_no_statement(fleet):
    fleet.prepare(schema.TABLES, "Now")
    fleet.ask("INSERT INTO cellward.declarations VALUES ('cells', 'a` Int8', 'Int32', 'a', 0, 0, '')")
    with pytest.raises(ForwardingError, match="Delete that row"):
        fleet.prepare(schema.TABLES, "Now")


def forward(data, config):
    with closing(open_catalog(data)) as catalog:
        Forwarder(catalog, config, "Later", lambda: None).catch_up()


@only_two_shards
@pytest.mark.parametrize("is_cluster", [True, False])
def test_an_upgraded_site_migrates_and_forwards_its_old_folder(servers, tmp_path, is_cluster):
    servers.clear()
    config = servers.config if is_cluster else ForwardConfig(url=servers.config.url)
    forward(copy_of_0_1(tmp_path / "now"), config)
    data = copy_of_0_1(tmp_path)
    with later_release() as process:
        process.submit(store_later_rows, data).result()
        process.submit(forward, data, config).result()
    assert servers.ask("SELECT count(later_mm), min(later_mm) FROM cellward.cells").split() == ["17", "1.25"]
