"""The server of the second half of `npm start`. It has no observer, group or subscribe action."""

from djangochannelsrestframework.decorators import action

from dcrf_sdk.consumers import LiveModelConsumer

from ..models import Issue
from .issues import IssueSerializer


class TourConsumer(LiveModelConsumer):
    serializer_class = IssueSerializer

    def get_queryset(self, **kwargs):
        return Issue.objects.filter(project__members=self.scope["user"])

    @action()
    def finish_all(self, **kwargs) -> tuple[int, int]:
        return self.get_queryset().update(done=True), 200


STREAMS = {"tour": TourConsumer}
