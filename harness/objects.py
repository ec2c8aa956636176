"""Everything that the extension puts in a database, in a form that two databases can compare."""

from harness.session import Session

_MEMBERS = """
SELECT pg_describe_object(classid, objid, 0),
       obj_description(objid, classid::regclass::text),
       CASE classid
       WHEN 'pg_proc'::regclass THEN
           (SELECT concat_ws(' ', pg_get_functiondef(oid), proacl) FROM pg_proc WHERE oid = objid)
       WHEN 'pg_namespace'::regclass THEN (SELECT nspacl::text FROM pg_namespace WHERE oid = objid)
       WHEN 'pg_class'::regclass THEN
           (SELECT concat_ws(' ', relkind, relpersistence, reloptions, relacl, pg_get_viewdef(oid),
                             to_jsonb(pg_sequence) - 'seqrelid')
            FROM pg_class LEFT JOIN pg_sequence ON seqrelid = oid WHERE oid = objid)
       WHEN 'pg_type'::regclass THEN
           (SELECT concat_ws(' ', typbasetype::regtype, typacl, pg_get_constraintdef(c.oid))
            FROM pg_type t LEFT JOIN pg_constraint c ON contypid = t.oid WHERE t.oid = objid)
       END
FROM pg_depend JOIN pg_extension ON pg_extension.oid = refobjid
WHERE refclassid = 'pg_extension'::regclass AND deptype = 'e' AND extname = 'innodb_autoinc'
"""


def extension_objects(session: Session) -> dict[str, tuple[str | None, str]]:
    """Each member's comment, and its definition and privileges."""
    objects = {name: (comment, definition) for name, comment, definition in session.rows(_MEMBERS)}
    unknown = [name for name, (_, definition) in objects.items() if definition is None]
    if unknown:
        raise NotImplementedError(f"cannot describe {unknown}")
    return objects
