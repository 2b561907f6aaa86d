"""Which writes are announced, and when. None is made to fail or to behave otherwise."""

import sqlite3
from contextlib import closing, suppress

import pytest
from django.core.cache import caches
from django.db import connections, transaction
from django.db.models import F
from django.test import TestCase
from notes.models import Board, Note
from support import Person

from dcrf_sdk.db.changes import Mailbox, mailboxes
from dcrf_sdk.db.sql import Kind, effect_of
from dcrf_sdk.db.wrapper import Watcher
from dcrf_sdk.models import Receipt


@pytest.fixture
def announced():
    """Returns the tables that were announced since it was last called."""
    mailbox = Mailbox(lambda: None)
    mailboxes.append(mailbox)
    yield lambda: set(mailbox.take())
    mailboxes.remove(mailbox)


@pytest.fixture
def ann(db):
    return Person("a")


def execute(db, sql, params=None):
    with connections[db].cursor() as cursor:
        cursor.execute(sql, params)


def test_every_kind_of_write_is_announced(db, ann, announced):
    for write, tables in [
        (ann.notes[0].save, {"notes_note"}),
        (lambda: Note.objects.filter(board=ann.board).update(text=F("text")), {"notes_note"}),
        (lambda: Note.objects.bulk_create([Note(board=ann.board)] * 50), {"notes_note"}),
        (lambda: Note.objects.bulk_update(ann.notes, ["text"]), {"notes_note"}),
        (ann.board.members.clear, {"notes_board_members"}),
        (lambda: execute(db, "/* why */ update NOTES_NOTE set text = 'b' where id = 0"), {"notes_note"}),
        (ann.board.delete, {"notes_board", "notes_board_members", "notes_note", "notes_pin"}),
        (lambda: list(Note.objects.all()[:1]), set()),
    ]:
        write()
        assert announced() == tables


def test_a_transaction_is_announced_at_its_commit_and_a_rollback_never(db, ann, announced):
    with transaction.atomic(db):
        with transaction.atomic(db):
            ann.add("b")
        assert announced() == set()
    assert announced() == {"notes_note"}
    with suppress(KeyError), transaction.atomic(db):
        ann.add("c")
        raise KeyError
    ann.board.save()
    assert announced() == {"notes_board"}


def test_a_manual_transaction_works_and_is_announced(db, ann, announced):
    transaction.set_autocommit(False, db)
    try:
        ann.add("b")
        assert announced() == set()
        transaction.commit(db)
    finally:
        transaction.set_autocommit(True, db)
    assert announced() == {"notes_note"}


def test_a_transaction_in_raw_sql_is_announced_at_its_commit(db, ann, announced):
    execute(db, "BEGIN")
    ann.add("b")
    announced()
    execute(db, "COMMIT")
    assert announced() == {"notes_note"}


def test_a_commit_hook_that_raises_does_not_lose_the_news(db, ann, announced):
    with pytest.raises(ZeroDivisionError), transaction.atomic(db):
        transaction.on_commit(lambda: 1 / 0, db)
        ann.add("b")
    assert announced() == {"notes_note"}


def test_the_sites_tests_see_no_hooks_and_no_queries_of_ours(db, ann, announced):
    case = TestCase()
    with transaction.atomic(db), case.captureOnCommitCallbacks(using=db) as hooks:  # noqa: SIM117
        with case.assertNumQueries(1, using=db):
            ann.add("b")
    assert hooks == []


def test_the_wrapper_is_there_once_and_survives_others(db, ann, announced):
    connection = connections[db].copy()
    with connection.execute_wrapper(lambda run, *args: run(*args)):
        for _ in range(2):
            connection.ensure_connection()
            connection.close()
    assert [type(each) for each in connection.execute_wrappers] == [Watcher]


def test_on_sqlite_a_returning_insert_is_committed_before_it_is_announced():
    def count():
        with closing(sqlite3.connect(connections["default"].settings_dict["NAME"])) as other:
            seen.append(other.execute("SELECT count(*) FROM notes_board WHERE name = 'new'").fetchone())

    seen = []
    mailboxes.append(Mailbox(count))
    try:
        assert Board.objects.create(name="new").pk
    finally:
        mailboxes.pop()
    assert seen == [(1,)]


def test_composed_sql_is_announced(postgres, announced):
    from django.db.backends.postgresql.psycopg_any import sql

    execute(
        postgres, sql.SQL("DELETE FROM {} WHERE id = %s").format(sql.Identifier("public", "notes_pin")), [0]
    )
    assert announced() == {"notes_pin"}


def test_caches_and_receipts_wake_nothing(db, announced):
    caches["table"].set("name", 1)
    Receipt.objects.filter(pk="none").delete()
    assert announced() == set()


def test_a_listener_that_fails_does_not_fail_the_write(ann, caplog):
    mailboxes.append(Mailbox(lambda: 1 / 0))
    try:
        ann.add("b")
    finally:
        mailboxes.pop()
    assert ann.texts() == ["a", "b"] and "could not be announced" in caplog.text


@pytest.mark.parametrize(
    ("sql", "tables"),
    [
        ('UPDATE "shop"."Order" SET a = 1', {"order"}),
        ("UPDATE ONLY shop . orders SET a = 'DELETE FROM b'", {"orders"}),
        ("INSERT OR REPLACE INTO `a b` VALUES (1)", {"a b"}),
        ("INSERT INTO a VALUES (1) ON CONFLICT (id) DO UPDATE SET b = 2", {"a"}),
        ("INSERT INTO a VALUES (1) ON DUPLICATE KEY UPDATE b = 2", {"a"}),
        ("REPLACE INTO a VALUES (1)", {"a"}),
        ("WITH gone AS (DELETE FROM a RETURNING *) INSERT INTO b SELECT * FROM gone", {"a", "b"}),
        ("WITH x AS MATERIALIZED (UPDATE a SET b = 1 RETURNING b) SELECT * FROM x", {"a"}),
        ("MERGE INTO a USING b ON true WHEN MATCHED THEN UPDATE SET c = 1", {"a"}),
        ("SELECT 1; -- it's\n DELETE FROM a;", {"a"}),
        ('UPDATE "a" SET b = 1; UPDATE "c" SET d = 1', {"a", "c"}),
        ("EXPLAIN ANALYZE DELETE FROM a", {"a"}),
        ("TRUNCATE a CASCADE", {"*"}),
        ("CALL tidy()", {"*"}),
        ("DO $$ BEGIN DELETE FROM a; END $$", {"*"}),
        ("SELECT nextval('a')", set()),
    ],
)
def test_raw_writes_are_understood(sql, tables):
    assert (effect_of(sql).kind, effect_of(sql).tables) == (Kind.WRITE, tables)


@pytest.mark.parametrize(
    ("sql", "kind", "reads_anything"),
    [
        ("SELECT \"update\", replace(text, 'a', 'b') FROM public.\"notes_note\" -- DELETE", Kind.READ, False),
        ("WITH n AS (SELECT 1 FROM notes_note) SELECT $a$ delete from x; $a$ FROM n", Kind.READ, False),
        ('(SELECT EXTRACT(YEAR FROM "notes_note"."published") FROM "notes_note")', Kind.READ, False),
        ("SELECT * FROM notes_note, some_view", Kind.READ, True),
        ("SELECT * FROM notes_note JOIN some_view USING (id)", Kind.READ, True),
        ("SELECT * FROM notes_note FOR UPDATE OF notes_note", Kind.SESSION, False),
        ("SELECT set_config('tenant', %s, true)", Kind.SESSION, False),
        ("SET LOCAL ROLE tenant", Kind.SESSION, False),
        ('ROLLBACK TO SAVEPOINT "s1"', Kind.IGNORED, False),
    ],
)
def test_raw_reads_are_understood(sql, kind, reads_anything):
    effect = effect_of(sql)
    assert (effect.kind, "*" in effect.tables) == (kind, reads_anything)
    assert ("notes_note" in effect.tables) == ("notes_note" in sql)
