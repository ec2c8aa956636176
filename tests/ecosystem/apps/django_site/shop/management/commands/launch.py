from django.core.management import BaseCommand, call_command
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from shop.report import show


class Command(BaseCommand):
    help = "Installs the first release, and gives it customers."

    def handle(self, **options):
        call_command("migrate", "auth", verbosity=0)
        call_command("migrate", "shop", "0001", verbosity=0)
        release = MigrationLoader(connection).project_state(("shop", "0001_launch"))
        customers = release.apps.get_model("shop", "Customer").objects
        show("first customers", *(customers.create(name=name).id for name in "abc"))
        customers.filter(name="c").delete()
