/* Motemap under Contiki. The process takes over the radio's channel, the serial line and the SFD
 * interrupt. */
#ifndef MM_MOTEMAP_H
#define MM_MOTEMAP_H

#include "contiki.h"

PROCESS_NAME(motemap_process);

#endif
