from datetime import timedelta
from uuid import uuid4

from django.contrib.auth.models import User
from django.core.management import BaseCommand, CommandError
from django.db import transaction
from django.utils import timezone

from chat.models import Message, Room

HISTORY_LENGTH = 5000
FILLERS = [
    "",
    " This one is a little longer.",
    "",
    " This one is long enough to wrap onto a second line in most windows, so that the rows of the history "
    "differ in height, as those of a real conversation do.",
    " It has two lines.\nThis is the second.",
    "",
    "",
]
TIPS = [
    (0, "This is sample data. Sign in as another guest in a private window to see both sides."),
    (1, "A message shows as soon as you send it, before the server has it."),
    (1, "So does a like. Try the heart beside this one."),
    (0, "The history room has 5,000 messages. Scroll up there, and older ones load as you go."),
    (1, "When the connection drops, a banner says so, and the room catches up once it is back."),
]


class Command(BaseCommand):
    help = "Fills an empty database with sample rooms and messages, and the accounts guest1 and guest2."

    def add_arguments(self, parser):
        parser.add_argument("password", help="The password of both accounts.")

    @transaction.atomic
    def handle(self, password, **options):
        if User.objects.exists() or Room.objects.exists():
            raise CommandError("The database is not empty.")
        guests = [User.objects.create_user(name, password=password) for name in ("guest1", "guest2")]

        def add_room(name, topic, lines=(), **fields):
            room = Room.objects.create(name=name, topic=topic, **fields)
            now = timezone.now()
            Message.objects.bulk_create(
                Message(
                    uuid=uuid4(),
                    room=room,
                    author=guests[guest],
                    text=text,
                    created=now - timedelta(minutes=3 * (len(lines) - index)),
                )
                for index, (guest, text) in enumerate(lines)
            )
            return room

        history = [
            (number // 3 % 2, f"Sample message {number}.{FILLERS[number % len(FILLERS)]}")
            for number in range(1, HISTORY_LENGTH + 1)
        ]
        add_room("general", "Start here", TIPS)
        add_room("history", "A long room to scroll through", history)
        add_room("quiet", "For anything else")
        notes = [(0, "A sample note that only guest1 can read.")]
        add_room("private-notes", "Only guest1 is a member", notes, is_private=True).members.add(guests[0])
