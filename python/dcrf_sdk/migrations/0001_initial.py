from django.db import migrations, models


class Migration(migrations.Migration):  # type: ignore[misc]
    initial = True

    operations = [
        migrations.CreateModel(
            name="Receipt",
            fields=[
                ("id", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("owner", models.CharField(max_length=64)),
                ("request", models.CharField(max_length=64)),
                ("reply", models.TextField(null=True)),
                ("expires", models.BigIntegerField(db_index=True)),
            ],
            options={"default_permissions": ()},
        ),
    ]
