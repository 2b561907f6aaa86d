"""Django's own sessions, for a single-page app. The middleware checks the CSRF token of every POST."""

from django.contrib.auth import login, logout
from django.contrib.auth.forms import AuthenticationForm, UserCreationForm
from django.http import JsonResponse
from django.middleware.csrf import get_token
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_POST


def describe_session(request):
    return JsonResponse({"username": request.user.get_username() or None, "csrfToken": get_token(request)})


@require_GET
@never_cache
def session(request):
    return describe_session(request)


@require_POST
def sign_in(request):
    form = AuthenticationForm(request, request.POST)
    if not form.is_valid():
        return JsonResponse(form.errors, status=400)
    login(request, form.get_user())
    return describe_session(request)


@require_POST
def sign_up(request):
    password = request.POST.get("password")
    form = UserCreationForm(
        {"username": request.POST.get("username"), "password1": password, "password2": password}
    )
    if not form.is_valid():
        errors = {"username": form.errors.get("username"), "password": form.errors.get("password2")}
        return JsonResponse({field: texts for field, texts in errors.items() if texts}, status=400)
    login(request, form.save())
    return describe_session(request)


@require_POST
def sign_out(request):
    logout(request)
    return describe_session(request)
