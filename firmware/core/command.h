/* The host's commands, and the node's answers. docs/protocol.md lists them. */
#ifndef MM_COMMAND_H
#define MM_COMMAND_H

#include "node_state.h"

/* Prints what the node is and how far it has come, as a line of the given kind. */
void mm_command_identify(mm_node_t *node, char kind);

#endif
