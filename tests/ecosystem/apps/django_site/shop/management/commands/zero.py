from django.core.management import BaseCommand, call_command
from shop.models import Customer
from shop.report import ids, show, sign_up


class Command(BaseCommand):
    help = "Saves a customer whose id is 0."

    def handle(self, **options):
        call_command("migrate", verbosity=0)
        try:
            show("id 0", "object", sign_up("zero", id=0), "row", *ids(Customer.objects))
        except ValueError:
            show("id 0", "refused")
