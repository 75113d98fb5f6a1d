#include "serial.h"

#include "../core/config.h"
#include "board.h"

MM_STATIC_ASSERT(output_holds_a_burst, MM_SERIAL_OUT_SIZE >= MM_PRINT_BUFFER_MIN);
MM_STATIC_ASSERT(output_is_a_power_of_two, (MM_SERIAL_OUT_SIZE & (MM_SERIAL_OUT_SIZE - 1)) == 0);
MM_STATIC_ASSERT(input_is_a_power_of_two, (MM_SERIAL_IN_SIZE & (MM_SERIAL_IN_SIZE - 1)) == 0);

volatile mm_serial_t mm_serial;

uint16_t mm_serial_room(void)
{
    return (uint16_t)(MM_SERIAL_OUT_SIZE - (uint16_t)(mm_serial.out_head - mm_serial.out_tail));
}

void mm_serial_write(const char *text, uint16_t length)
{
    uint16_t head = mm_serial.out_head;
    for (const char *end = text + length; text != end; text++, head++) {
        mm_serial.out[head % MM_SERIAL_OUT_SIZE] = (uint8_t)*text;
    }
    mm_serial.out_head = head;
    mm_board_start_output();
}

bool mm_serial_read(uint16_t *byte)
{
    uint16_t tail = mm_serial.in_tail;
    if (tail == mm_serial.in_head) {
        return false;
    }
    *byte = mm_serial.in[tail % MM_SERIAL_IN_SIZE];
    mm_serial.in_tail = (uint16_t)(tail + 1);
    return true;
}
