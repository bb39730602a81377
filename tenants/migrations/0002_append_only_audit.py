from django.db import migrations

# Retention has to delete, so only changes can be refused here. SQLite drops a table's triggers
# when a migration rebuilds it: such a migration must create this one again.
CREATE = {
    "sqlite": [
        "CREATE TRIGGER audit_is_append_only BEFORE UPDATE ON tenants_auditlog "
        "BEGIN SELECT RAISE(ABORT, 'The audit log is append-only.'); END"
    ],
    "postgresql": [
        "CREATE FUNCTION audit_is_append_only() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE EXCEPTION 'The audit log is append-only.'; END $$",
        "CREATE TRIGGER audit_is_append_only BEFORE UPDATE ON tenants_auditlog "
        "FOR EACH ROW EXECUTE FUNCTION audit_is_append_only()",
    ],
}
DROP = {
    "sqlite": ["DROP TRIGGER audit_is_append_only"],
    "postgresql": ["DROP FUNCTION audit_is_append_only CASCADE"],
}


def run(statements):
    def operation(apps, editor):
        for sql in statements[editor.connection.vendor]:
            editor.execute(sql)

    return operation


class Migration(migrations.Migration):
    dependencies = [("tenants", "0001_initial")]
    operations = [migrations.RunPython(run(CREATE), run(DROP))]
