from django.test import TestCase, TransactionTestCase

from shop.models import Status
from shop.report import show, sign_up


class RolledBack(TestCase):
    fixtures = ["customers"]

    def test_1(self):
        show("after seeded ids", Status.objects.create(name="sent").id)
        show("after a fixture", sign_up("a"))
        show("after an explicit id", sign_up("b", id=600), sign_up("c"))

    def test_2(self):
        show("after a test's rollback", sign_up("a"))


class Reset(TransactionTestCase):
    reset_sequences = True

    def test_1(self):
        show("reset_sequences", sign_up("a"), sign_up("b", id=20), sign_up("c"))


class Then(TransactionTestCase):
    def test_1(self):
        show("after a TransactionTestCase", sign_up("a"))
