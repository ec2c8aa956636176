from contextlib import suppress

from django.core.management import BaseCommand, call_command
from django.db import IntegrityError
from shop.models import Order
from shop.report import show, sign_up


class Command(BaseCommand):
    help = "Saves an order with an id and no customer. PostgreSQL notices only at commit."

    def handle(self, **options):
        call_command("migrate", verbosity=0)
        with suppress(IntegrityError):
            Order.objects.create(id=70, customer_id=12345)
        show("after a missing parent", Order.objects.create(customer_id=sign_up("a")).id)
