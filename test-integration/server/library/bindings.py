import asyncio
import random

from channels_binding.bindings import AsyncBinding, bind

from .models import Book, Loan


class ShelfFilter:
    async def filter_queryset(self, request, queryset, filters):
        return queryset.filter(await self.and_filters({"shelf": "shelf"}, filters))


class BookBinding(ShelfFilter, AsyncBinding):
    model = Book
    stream = "library.Book"
    post_save_connect = True
    post_delete_connect = True

    async def has_permission(self, request):
        # A real check waits for a database. That lets requests overtake each other.
        await asyncio.sleep(random.random() * 0.005)
        return request.action != "forbidden"

    async def form_is_valid(self, request, form):
        await asyncio.sleep(random.random() * 0.002)
        return form.is_valid()

    @bind("echo")
    async def echo(self, request):
        await asyncio.sleep(request.data.get("seconds", 0))
        return request.data

    @bind("title")
    async def title(self, request):
        return (await self.get_object(request)).title

    @bind("on_shelf")
    async def on_shelf(self, request):
        return {"rows": list(Book.objects.filter(shelf=request.data["shelf"]).values("id", "title"))}

    @bind("say_nothing")
    async def say_nothing(self, request):
        pass

    @bind("forbidden")
    async def forbidden(self, request):
        return True

    @bind("crash")
    async def crash(self, request):
        raise ValueError("A bug in a binding")

    @bind("tell_stream")
    async def tell_stream(self, request):
        await request.dispatch(request.data, self.stream)

    @bind("tell_everyone")
    async def tell_everyone(self, request):
        await request.broadcast(request.data, event="news")

    @bind("fill_shelf")
    async def fill_shelf(self, request):
        shelf, count = request.data["shelf"], request.data["count"]
        Book.objects.bulk_create(Book(title=f"Book {n}", shelf=shelf) for n in range(count))
        return True

    @bind("save_shelf")
    async def save_shelf(self, request):
        for book in Book.objects.filter(shelf=request.data["shelf"]):
            book.pages = request.data["pages"]
            book.save()
        return True

    @bind("delete_in_thread")
    async def delete_in_thread(self, request):
        """As a view or the admin would."""
        await asyncio.to_thread(Book.objects.filter(pk=request.data["id"]).delete)
        return True


class LoanBinding(AsyncBinding):
    """No signals. It announces a save by sending the row."""

    model = Loan
    stream = "library.Loan"

    async def save_form(self, request, form):
        row = await self.serialize_retrieve(request, form.save())
        await request.dispatch(row, self.stream, event=f"{self.stream}.retrieve")
