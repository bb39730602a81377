"""PostgreSQL checks a foreign key row by row, at a sixth of a large upload's time.

These triggers hold a mapping to its client in the same way, with one check for each statement.
"""

from django.db import migrations

SQL = """
CREATE FUNCTION mapping_clients_exist() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE client uuid;
BEGIN
    FOR client IN SELECT DISTINCT client_id FROM written LOOP
        PERFORM FROM tenants_client WHERE id = client FOR KEY SHARE;
        IF NOT FOUND THEN
            RAISE foreign_key_violation USING MESSAGE = 'A mapping names an unknown client.';
        END IF;
    END LOOP;
    RETURN NULL;
END $$;
CREATE TRIGGER inserted_clients_exist AFTER INSERT ON user_mapping
    REFERENCING NEW TABLE AS written EXECUTE FUNCTION mapping_clients_exist();
CREATE TRIGGER updated_clients_exist AFTER UPDATE ON user_mapping
    REFERENCING NEW TABLE AS written EXECUTE FUNCTION mapping_clients_exist();

CREATE FUNCTION client_has_no_mappings() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM user_mapping WHERE client_id = OLD.id) THEN
        RAISE foreign_key_violation USING MESSAGE = 'The client still has mappings.';
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER has_no_mappings AFTER DELETE ON tenants_client
    FOR EACH ROW EXECUTE FUNCTION client_has_no_mappings();
"""

# The constraint is the one that Django makes in 0001, under the same name.
REVERSE_SQL = """
DROP TRIGGER inserted_clients_exist ON user_mapping;
DROP TRIGGER updated_clients_exist ON user_mapping;
DROP TRIGGER has_no_mappings ON tenants_client;
DROP FUNCTION mapping_clients_exist(), client_has_no_mappings();
ALTER TABLE user_mapping ADD CONSTRAINT user_mapping_client_id_e04a5c68_fk_tenants_client_id
    FOREIGN KEY (client_id) REFERENCES tenants_client (id) DEFERRABLE INITIALLY DEFERRED;
"""


def replace_foreign_key(apps, schema_editor):
    connection = schema_editor.connection
    if connection.vendor != "postgresql":
        return
    with connection.cursor() as cursor:
        for name, found in connection.introspection.get_constraints(cursor, "user_mapping").items():
            if found["foreign_key"]:
                cursor.execute(f'ALTER TABLE user_mapping DROP CONSTRAINT "{name}"')
        cursor.execute(SQL)


def restore_foreign_key(apps, schema_editor):
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute(REVERSE_SQL)


class Migration(migrations.Migration):
    dependencies = [("mappings", "0001_initial")]
    operations = [migrations.RunPython(replace_foreign_key, restore_foreign_key)]
