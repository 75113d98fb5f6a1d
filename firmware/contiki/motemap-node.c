/* The main file of a Contiki project that runs Motemap and nothing else. */
#include "motemap.h"

AUTOSTART_PROCESSES(&motemap_process);
