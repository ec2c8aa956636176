from contextlib import suppress

from django.contrib.auth.models import Group, Permission
from django.core.management import BaseCommand, call_command
from django.db import IntegrityError, connection, transaction
from shop.models import Customer, Order, Status
from shop.report import ids, show, sign_up


def bulk_create(names, **options):
    Customer.objects.bulk_create([Customer(name=name) for name in names], **options)
    return ids(Customer.objects.filter(name__in=names))


class Command(BaseCommand):
    help = "Migrates to the current release, and uses it."

    def handle(self, **options):
        call_command("migrate", verbosity=0)
        show("old table after the migration", sign_up("d"))
        show("after seeded ids", Status.objects.create(name="sent").id)
        show("after an explicit id", sign_up("e", id=100), sign_up("f"))
        show("contrib's table", Group.objects.create(id=7, name="a").id)
        show("contrib's next", Group.objects.create(name="b").id)
        show("permissions", *ids(Permission.objects))
        self.batches()
        self.failures()

        order = Order.objects.create(id=30, customer_id=100)
        order.statuses.add(1, 2, 9)
        order.statuses.add(2, 10)
        show("renamed table", Order.objects.create(customer_id=100).id)
        show("many to many", *ids(Order.statuses.through.objects))

        Customer.objects.filter(name="f").update(id=400)
        show("after an updated id", sign_up("g"))
        call_command("loaddata", "customers", verbosity=0)
        show("after loaddata", sign_up("h"))
        call_command("flush", interactive=False, verbosity=0)
        show("after flush", sign_up("i"))

    def batches(self):
        show("batches of 4, 2 and 1", *bulk_create([f"b{n}" for n in range(7)], batch_size=4))
        show("many batches", *bulk_create([f"m{n}" for n in range(38)], batch_size=3))
        Customer.objects.bulk_create([Customer(name="x"), Customer(id=200, name="y")])
        show("batch with and without ids", *ids(Customer.objects.filter(name__in="xy")))
        show("ignore_conflicts", *bulk_create(["a", "n1", "b", "n2"], ignore_conflicts=True))
        target = connection.features.supports_update_conflicts_with_target
        upsert = {"update_fields": ["visits"], "unique_fields": ["name"] if target else None}
        show("update_conflicts", *bulk_create(["n3", "a", "n4"], update_conflicts=True, **upsert))
        show("after the batches", sign_up("after the batches"))

    def failures(self):
        with suppress(IntegrityError):
            sign_up("a")
        show("after a duplicate", sign_up("after a duplicate"))
        with suppress(IntegrityError):
            bulk_create(["n5", "a", "n6", "n7", "n8"])
        show("after a failed batch", sign_up("after a failed batch"))
        with transaction.atomic():
            sign_up("rolled back", id=300)
            transaction.set_rollback(True)
        show("after a rollback", sign_up("after a rollback"))
