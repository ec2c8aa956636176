from django.core.management import BaseCommand, call_command
from shop.models import Customer
from shop.report import show, sign_up


class Command(BaseCommand):
    help = "Loads a fixture whose ids are lower than one that has been used."

    def handle(self, **options):
        call_command("migrate", verbosity=0)
        Customer.objects.filter(id=sign_up("deleted", id=900)).delete()
        call_command("loaddata", "customers", verbosity=0)
        show("after fixtures", sign_up("a"))
