from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("reviews", "0003_carry_over_decisions")]

    operations = [
        migrations.AlterModelOptions("userlink", {"ordering": ["reference", "id"], "verbose_name": "IAM user link"}),
        migrations.AlterField(
            "userlink",
            "client",
            models.ForeignKey(editable=False, on_delete=models.CASCADE, related_name="+", to="tenants.client"),
        ),
    ]
