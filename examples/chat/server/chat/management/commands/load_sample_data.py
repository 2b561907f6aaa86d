from datetime import timedelta

from django.contrib.auth.models import User
from django.core.management import BaseCommand, CommandError
from django.db import transaction
from django.utils import timezone

from chat.models import Membership, Message, ReadMark, Room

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
    (1, "A message that you write while offline waits, and then arrives once."),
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
            room = Room.objects.create(name=name, topic=topic, owner=guests[0], **fields)
            now = timezone.now()
            Message.objects.bulk_create(
                Message(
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
        long_room = add_room("history", "A long room to scroll through", history)
        for guest in guests:
            ReadMark.objects.create(room=long_room, user=guest, last_read=long_room.messages.latest("pk").pk)
        add_room("quiet", "For anything else")
        plans = [
            (0, "Only members can read this room."),
            (0, "As guest1, remove guest2 from its members, and watch the other window."),
        ]
        private_room = add_room("planning", "For members only", plans, is_private=True)
        for guest in guests:
            Membership.objects.create(room=private_room, user=guest)
