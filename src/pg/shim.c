/*
 * What PostgreSQL's headers have and pgrx lacks: a few fields of COPY's state,
 * whose layout changes with every major version.
 */
#include "postgres.h"

#include "commands/copyfrom_internal.h"
#include "nodes/execnodes.h"

/* The executor state behind COPY's WHERE clause, if it has compiled one. */
ModifyTableState *
autoinc_copy_executor(CopyFromState cstate)
{
	return cstate->qualexpr ? (ModifyTableState *) cstate->qualexpr->parent : NULL;
}

/* The input line that an error raised now would be blamed on. */
uint64
autoinc_copy_line(CopyFromState cstate)
{
	return cstate->cur_lineno;
}

/* Leaves the columns that the input lacks NULL. */
void
autoinc_copy_skip_defaults(CopyFromState cstate)
{
	cstate->num_defaults = 0;
}
