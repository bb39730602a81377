from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("reviews", "0013_campaigns_by_person")]
    operations = []
