"""Every way in which a Django project writes, for the tests of live reads. `n` picks a row and a value."""

from contextlib import suppress

from django.contrib.auth.models import User
from django.db import connection, transaction
from django.db.models import F

from .models import Comment, Issue, Label, Project

WRITES = {}


def write(function):
    WRITES[function.__name__] = function
    return function


def perform(name, **arguments):
    WRITES[name](**arguments)


def issue_of(project, n):
    issues = list(Issue.objects.filter(project=project)) or [Issue.objects.create(project_id=project)]
    return issues[n % len(issues)]


def label_of(project, n):
    issue = issue_of(project, n)
    return issue.labels.first() or issue.labels.create(name=f"Label {n}")


def execute(sql, *params):
    with connection.cursor() as cursor:
        cursor.execute(sql, params)


class Undo(Exception):
    pass


@write
def save(project, n):
    issue = issue_of(project, n)
    issue.title = f"Saved {n}"
    issue.save(update_fields=["title"])


@write
def create(project, n):
    Issue.objects.create(project_id=project, title=f"Created {n}")


@write
def delete(project, n):
    issue_of(project, n).delete()


@write
def update(project, n):
    Issue.objects.filter(project=project).update(votes=F("votes") + 1)


@write
def update_through_a_join(project, n):
    name = Project.objects.get(pk=project).name
    Issue.objects.filter(project__name=name).update(votes=F("votes") + 1)


@write
def bulk_create(project, n):
    Issue.objects.bulk_create(Issue(project_id=project, title=f"Bulk {n}.{each}") for each in range(3))


@write
def bulk_update(project, n):
    issue = issue_of(project, n)
    issue.title = f"Bulk {n}"
    Issue.objects.bulk_update([issue], ["title"])


@write
def add_label(project, n):
    issue_of(project, n).labels.add(Label.objects.create(name=f"Label {n}"))


@write
def rename_label(project, n):
    Label.objects.filter(pk=label_of(project, n).pk).update(name=f"Renamed {n}")


@write
def clear_labels(project, n):
    issue_of(project, n).labels.clear()


@write
def comment(project, n):
    Comment.objects.create(issue=issue_of(project, n))


@write
def rename_project(project, n):
    Project.objects.filter(pk=project).update(name=f"Project {project}.{n}")


@write
def cascade(project, n):
    label_of(project, n).delete()


@write
def raw_sql(project, n):
    execute("  /* By hand */ update tracker_issue set votes = votes + 1 where project_id = %s", project)


@write
def raw_sql_after_with(project, n):
    execute(
        'WITH chosen AS (SELECT id FROM tracker_issue WHERE project_id = %s) UPDATE "tracker_issue" '
        "SET votes = votes + 1 WHERE id IN (SELECT id FROM chosen)",
        project,
    )


@write
def executemany(project, n):
    with connection.cursor() as cursor:
        rows = [(issue_of(project, n).pk, text) for text in "ab"]
        cursor.executemany("INSERT INTO tracker_comment (issue_id, text) VALUES (%s, %s)", rows)


@write
def atomic_with_a_savepoint_undone(project, n):
    with transaction.atomic():
        save(project, n)
        with suppress(Undo), transaction.atomic():
            Issue.objects.filter(project=project).update(title="Rolled back")
            raise Undo


@write
def manual_transaction(project, n):
    transaction.set_autocommit(False)
    try:
        create(project, n)
        transaction.commit()
    finally:
        transaction.rollback()
        transaction.set_autocommit(True)


@write
def atomic_whose_hook_raises(project, n):
    with suppress(ZeroDivisionError), transaction.atomic():
        transaction.on_commit(lambda: 1 / 0)
        create(project, n)


@write
def roll_back(project, n):
    with suppress(Undo), transaction.atomic():
        Issue.objects.create(project_id=project, title="Rolled back")
        raise Undo


@write
def move(project, n, to, title):
    Issue.objects.filter(pk=issue_of(project, n).pk).update(project=to, title=title)


@write
def fill(project, count, title="Issue"):
    Issue.objects.bulk_create(Issue(project_id=project, title=f"{title} {n}") for n in range(count))


@write
def join(project, user):
    Issue.objects.filter(title=f"Hidden from {user}", project=project).delete()
    Project.objects.get(pk=project).members.add(user)


@write
def leave(project, user):
    Project.objects.get(pk=project).members.remove(user)
    Issue.objects.create(project_id=project, title=f"Hidden from {user}")


@write
def set_user(user, **fields):
    User.objects.filter(pk=user).update(**fields)
