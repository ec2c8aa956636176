from django.db import models


class Customer(models.Model):
    name = models.CharField(max_length=40, unique=True)
    visits = models.IntegerField(default=0)


class Status(models.Model):
    name = models.CharField(max_length=40)


class Order(models.Model):
    customer = models.ForeignKey(Customer, models.CASCADE)
    statuses = models.ManyToManyField(Status)
