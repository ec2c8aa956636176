/*
 * What PostgreSQL's headers have and pgrx lacks: a macro, and a few fields of
 * COPY's state, whose layout changes with every major version.
 */
#include "postgres.h"

#include "commands/copyfrom_internal.h"
#include "libpq/libpq.h"
#include "nodes/execnodes.h"

/* Trouble with the connection is noticed later, and is no error here. */
bool
autoinc_send_parameter_status(const char *message, size_t length)
{
	return pq_putmessage('S', message, length) == 0;
}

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
