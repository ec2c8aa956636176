/*
 * Two fields of COPY's state.  The struct is in an installed header, but pgrx
 * leaves it opaque, and its layout changes with every major version.
 */
#include "postgres.h"

#include "commands/copyfrom_internal.h"
#include "nodes/execnodes.h"

/* The row that COPY is testing with its WHERE clause. */
TupleTableSlot *
autoinc_copy_row(CopyFromState cstate)
{
	EState	   *estate = cstate->qualexpr->parent->state;

	return estate->es_per_tuple_exprcontext->ecxt_scantuple;
}

/* The input line that an error raised now would be blamed on. */
uint64
autoinc_copy_line(CopyFromState cstate)
{
	return cstate->cur_lineno;
}
