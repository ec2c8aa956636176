"""After go-live: new tables, one of them seeded with ids, and a wider key for the old one."""

from django.db import migrations, models


def seed(apps, schema_editor):
    status = apps.get_model("shop", "Status")
    status.objects.bulk_create([status(id=1, name="new"), status(id=2, name="paid")])
    status.objects.create(id=9, name="lost")


def key():
    return models.BigAutoField(primary_key=True)


class Migration(migrations.Migration):
    dependencies = [("shop", "0001_launch")]
    operations = [
        migrations.AlterField("Customer", "id", key()),
        migrations.AddField("Customer", "visits", models.IntegerField(default=0)),
        migrations.CreateModel(
            "Status", [("id", key()), ("name", models.CharField(max_length=40))]
        ),
        migrations.CreateModel(
            "Purchase",
            [
                ("id", key()),
                ("customer", models.ForeignKey("Customer", models.CASCADE)),
                ("statuses", models.ManyToManyField("Status")),
            ],
        ),
        migrations.RenameModel("Purchase", "Order"),
        migrations.RunPython(seed),
    ]
