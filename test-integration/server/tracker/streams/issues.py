from django.db.models import Count, F, Sum
from djangochannelsrestframework.decorators import action
from rest_framework import serializers

from dcrf_sdk.consumers import LiveModelConsumer

from ..models import Issue


class IssueSerializer(serializers.ModelSerializer):
    project_name = serializers.CharField(source="project.name", read_only=True)
    comment_count = serializers.IntegerField(read_only=True, default=0)

    class Meta:
        model = Issue
        fields = ["id", "project", "project_name", "title", "votes", "done", "labels", "comment_count"]

    def validate_project(self, project):
        if not project.members.filter(pk=self.context["scope"]["user"].pk).exists():
            raise serializers.ValidationError("You are not a member of this project.")
        return project


class IssueConsumer(LiveModelConsumer):
    """The issues of the user's projects, or of the one that `project` names."""

    queryset = (
        Issue.objects.annotate(comment_count=Count("comments"))
        .select_related("project")
        .prefetch_related("labels")
        .order_by("id")
    )
    serializer_class = IssueSerializer
    live_actions = ["totals"]

    def get_queryset(self, project=None, **kwargs):
        issues = super().get_queryset(**kwargs).filter(project__members=self.scope["user"])
        return issues if project is None else issues.filter(project=project)

    @action()
    def totals(self, project, **kwargs) -> tuple[dict[str, int], int]:
        issues = Issue.objects.filter(project=project, project__members=self.scope["user"])
        return issues.aggregate(issues=Count("id"), votes=Sum("votes", default=0)), 200

    @action()
    def vote(self, pk, **kwargs) -> tuple[None, int]:
        Issue.objects.filter(pk=self.get_object(pk=pk).pk).update(votes=F("votes") + 1)
        return None, 200


STREAMS = {"issues": IssueConsumer}
