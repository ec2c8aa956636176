from shop.models import Customer


def show(step, *ids):
    print(f"{step}:", *ids)


def ids(rows):
    return list(rows.order_by("id").values_list("id", flat=True))


def sign_up(name, **fields):
    return Customer.objects.create(name=name, **fields).id
