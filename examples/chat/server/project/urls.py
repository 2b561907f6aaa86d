from django.urls import path

from chat import views

urlpatterns = [
    path("api/session/", views.session),
    path("api/sign-in/", views.sign_in),
    path("api/sign-up/", views.sign_up),
    path("api/sign-out/", views.sign_out),
]
