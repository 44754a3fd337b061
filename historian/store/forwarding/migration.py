"""Makes the fleet's tables and adds to them, in SQL that ClickHouse 18 and current releases share.

Sites of different releases share a database. Each adds its own `Declaration`s to the table `declarations`,
and builds columns and views from all that it finds there, so none undoes another's work. Every statement
leaves a database that all sites can use, and the next site to start goes on from it.
"""

import hashlib
import re
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from pydantic import HttpUrl

from historian.store.forwarding import views
from historian.store.forwarding.client import ForwardingError
from historian.store.forwarding.schema import FORMAT, NO_VALUE, Declaration, Table
from plant.config.services.historian import ForwardConfig

Execute = Callable[[HttpUrl, str], str]

_FIRST_MODERN = 21
"""From this major version on there are codecs, TTLs and DateTime64."""
_DECLARATION = re.compile(r"(\w+)\t(\w+)\t(\w+|\w+\(\w+\))\t(\w+)\t(\d+)\t(-?\d+)\t(\w*)\t\.")
"""Its words go into SQL. The last field keeps an empty `state` from being trimmed off."""


def prepare(config: ForwardConfig, site: str, tables: Mapping[str, Table], execute: Execute) -> None:
    """Raises `ForwardingError`. A statement fails when another site was quicker, which is no fault."""
    servers = [_Server(config, site, url, execute) for url in (config.url, *config.other_servers)]
    while True:
        before = [server.definitions() for server in servers]
        try:
            return _complete(servers, tables)
        except ForwardingError:
            if [server.definitions() for server in servers] == before:
                raise


def _complete(servers: Sequence["_Server"], tables: Mapping[str, Table]) -> None:
    """Every shard has a column before any `NAME_all` has it, and that before any view."""
    own = [declared for table in tables.values() for declared in table.declarations]
    found = [server.declarations() for server in servers]
    known = list(dict.fromkeys([*own, *sorted(set().union(*found))]))
    for server, present in zip(servers, found, strict=True):
        server.declare([declared for declared in known if declared not in present])
    for step in (_Server.hold, _Server.spread, _Server.show):
        for server in servers:
            for name, table in tables.items():
                step(server, name, replace(table, declarations=[d for d in known if d.table == name]))


class _Server:
    def __init__(self, config: ForwardConfig, site: str, url: HttpUrl, execute: Execute) -> None:
        self._config, self._url, self._execute = config, url, execute
        self._mark = hashlib.sha256(site.encode()).hexdigest()[:16]
        self._database = f"`{config.database}`"
        self._check_format()
        self._is_modern = int(self._run("SELECT version()").partition(".")[0]) >= _FIRST_MODERN
        self._run(
            f"CREATE TABLE IF NOT EXISTS {self._database}.declarations (`table` String, `column` String, "
            "type String, shown_as String, divisor Int64, code Int64, state String) "
            f"ENGINE = ReplacingMergeTree() ORDER BY ({_quoted(Declaration._fields)})"
        )

    def _run(self, statement: str) -> str:
        return self._execute(self._url, statement)

    def _check_format(self) -> None:
        self._run(f"CREATE DATABASE IF NOT EXISTS {self._database}")
        self._run(f"CREATE VIEW IF NOT EXISTS {self._database}.layout AS SELECT {FORMAT} AS version")
        if (found := self._run(f"SELECT version FROM {self._database}.layout")) != str(FORMAT):
            raise ForwardingError(
                f"{self._url}: database {self._database} has format {found[:20]}, from a newer Cellward. "
                "Upgrade this site, or name another `database`."
            )

    def declarations(self) -> set[Declaration]:
        found, query = set(), f"SELECT {_quoted(Declaration._fields)}, '.' FROM {self._database}.declarations"
        for line in self._run(query).splitlines():
            if not (match := _DECLARATION.fullmatch(line)):
                raise ForwardingError(
                    f"{self._url}: {self._database}.declarations has a row that Cellward did not write, "
                    f"{line[:100]!r}. Delete that row."
                )
            table, column, kind, shown_as, divisor, code, state = match.groups()
            found.add(Declaration(table, column, kind, shown_as, int(divisor), int(code), state))
        return found

    def declare(self, declarations: Sequence[Declaration]) -> None:
        if declarations:
            values = ", ".join(str(tuple(declared)) for declared in declarations)
            self._run(f"INSERT INTO {self._database}.declarations VALUES {values}")

    def hold(self, name: str, table: Table) -> None:
        """`NAME_rows`."""
        keep_days = self._config.keep_days
        is_packed = self._is_modern and table.is_series
        codec = " CODEC(Delta, ZSTD)" * is_packed
        keys = {"site": "String", **table.keys}
        columns = {key: f"`{key}` {kind}{codec * (kind != 'String')}" for key, kind in keys.items()}
        columns |= {declared.column: _definition(declared) + codec for declared in table.declarations}
        ttl = f" TTL {views.SECOND} + INTERVAL {keep_days} DAY" if is_packed and keep_days else ""
        self._run(
            f"CREATE TABLE IF NOT EXISTS {self._database}.{name}_rows ({', '.join(columns.values())}) "
            f"ENGINE = ReplacingMergeTree() PARTITION BY toYYYYMM({views.SECOND}) "
            f"ORDER BY ({', '.join(keys)}){ttl}"
        )
        present = self._columns(f"{name}_rows")
        self._add(f"{name}_rows", [sql for column, sql in columns.items() if column not in present])

    def spread(self, name: str, table: Table) -> None:
        """`NAME_all`. A row always goes to the same shard, or FINAL would not see its copies."""
        if not (cluster := self._config.cluster):
            return
        rows = f"'{cluster}', '{self._config.database}', '{name}_rows'"
        shard_by = "site, string" if table.is_series else "site"
        self._run(
            f"CREATE TABLE IF NOT EXISTS {self._database}.{name}_all AS {self._database}.{name}_rows "
            f"ENGINE = Distributed({rows}, cityHash64({shard_by}))"
        )
        present = self._columns(f"{name}_all")
        if missing := {d.column: _definition(d) for d in table.declarations if d.column not in present}:
            try:  # a column that one shard lacks would stop every site's inserts
                self._run(f"SELECT {_quoted(missing)} FROM cluster({rows}) WHERE 0")
            except ForwardingError as error:
                raise ForwardingError(
                    f"Not every shard shows the new columns of {name}_rows. Check that all are up, and "
                    f"listed in `other_servers`. {error}"
                ) from None
            self._add(f"{name}_all", list(missing.values()))

    def _columns(self, table: str) -> list[str]:
        lines = self._run(f"DESCRIBE TABLE {self._database}.{table}").splitlines()
        return [line.partition("\t")[0] for line in lines]

    def _add(self, table: str, columns: Sequence[str]) -> None:
        """ClickHouse 18 has no ADD COLUMN IF NOT EXISTS."""
        if columns:
            self._run(f"ALTER TABLE {self._database}.{table} ADD COLUMN {', ADD COLUMN '.join(columns)}")

    def show(self, name: str, table: Table) -> None:
        """The views of a table."""
        found = self.definitions()
        if f"{name}_all" in found and not self._config.cluster:
            return  # they are the cluster's, and this site has not seen to its shards
        source = f"{name}_{'all' if self._config.cluster else 'rows'}"
        wanted, revision = table.columns, len(table.declarations)
        columns = [column for column in self._columns(source) if column in wanted]
        whole = views.select(f"{self._database}.{source}", columns, table.declarations, self._is_modern)
        queries = {name: whole} | {view: f"{whole} WHERE {only}" for view, only in table.subsets.items()}
        for view, query in queries.items():
            if view not in found:
                self._run(f"CREATE VIEW IF NOT EXISTS {self._database}.{view} AS {query}")
                found = self.definitions()
            if views.revision_of(found.get(view, "")) < revision:
                self._replace(view, query, name, table)
                found = self.definitions()
            self._drop_spares(view, found, up_to=revision)

    def _replace(self, view: str, query: str, name: str, table: Table) -> None:
        """Swaps a spare view in, with one statement, but never for a newer view.

        A site with more to show declares it, and drops the spares of lower revisions, before its own swap.
        So a slower site either sees those declarations here, or has lost the spare that its swap starts with.
        """
        revision = len(table.declarations)
        spare = f"{self._database}.{view}_spare_{revision}_{self._mark}"
        self._run(f"CREATE VIEW IF NOT EXISTS {spare} AS {query}")
        if any(d.table == name for d in self.declarations().difference(table.declarations)):
            raise ForwardingError(f"{self._url}: another site is changing the view {view}.")
        self._drop_spares(view, self.definitions(), up_to=revision - 1)
        shown, new, old = f"{self._database}.{view}", *(f"{spare}_{secrets.token_hex(4)}" for _ in range(2))
        self._run(f"RENAME TABLE {spare} TO {new}, {shown} TO {old}, {new} TO {shown}")

    def _drop_spares(self, view: str, tables: Iterable[str], up_to: int) -> None:
        for table in tables:
            if (match := re.fullmatch(rf"{view}_spare_(\d+)_\w+", table)) and int(match[1]) <= up_to:
                self._run(f"DROP TABLE IF EXISTS {self._database}.{table}")

    def definitions(self) -> dict[str, str]:
        """Each table's and view's CREATE statement, by name."""
        query = (
            f"SELECT name, create_table_query FROM system.tables WHERE database = '{self._config.database}'"
        )
        return {
            name: sql for name, _, sql in (line.partition("\t") for line in self._run(query).splitlines())
        }


def _definition(declared: Declaration) -> str:
    """Old rows, and those of sites that do not know the column, read as no value."""
    default = f" DEFAULT {NO_VALUE[declared.type]}" if declared.type in NO_VALUE else ""
    return f"`{declared.column}` {declared.type}{default}"


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
