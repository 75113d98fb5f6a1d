/* What the compiler calls for operations that the MSP430 lacks. Arguments and results are in R12 to
 * R15, low word first; R11 to R15 may be overwritten. There are no float or 64-bit helpers, so code
 * that needs one does not link.
 *
 * The multiplier is used with interrupts on, so no interrupt handler may multiply. */

#define MPY 0x0130
#define MAC 0x0134
#define OP2 0x0138
#define RESLO 0x013A
#define RESHI 0x013C

    .macro function name
    .section .text.\name, "ax", @progbits
    .p2align 1
    .global \name
    .type \name, @function
\name:
    .endm

    .macro end_function name
    .size \name, . - \name
    .endm

    .macro negate low, high
    inv \low
    inv \high
    inc \low
    adc \high
    .endm

function __mspabi_mpyi_hw
    mov r12, &MPY
    mov r13, &OP2
    mov &RESLO, r12
    ret
end_function __mspabi_mpyi_hw

function __mspabi_mpyl_hw
    mov r12, &MPY
    mov r14, &OP2
    mov r12, &MAC
    mov &RESLO, r12
    mov &RESHI, &RESLO /* the cross products add to the high word */
    mov r15, &OP2
    mov r13, &MAC
    mov r14, &OP2
    mov &RESLO, r13
    ret
end_function __mspabi_mpyl_hw

/* R12 / R13. Also leaves the remainder in R14. */
function __mspabi_divu
    clr r14
/* R14:R12 / R13, where R14 < R13. Keeps R11 and R13. */
divide_step:
    mov #16, r15
1:  rla r12
    rlc r14
    jc 2f
    cmp r13, r14
    jlo 3f
2:  sub r13, r14
    inc r12
3:  dec r15
    jnz 1b
    ret
end_function __mspabi_divu

function __mspabi_remu
    call #__mspabi_divu
    mov r14, r12
    ret
end_function __mspabi_remu

/* R13:R12 / R15:R14. Also leaves the remainder in R15:R14. */
function __mspabi_divul
    tst r15
    jnz 2f
    /* A 16-bit divisor: one division for each word of the quotient, unless the high one is 0. */
    mov r13, r11
    mov r14, r13
    mov r11, r14
    clr r11
    cmp r13, r14
    jlo 1f
    push r12
    mov r14, r12
    call #__mspabi_divu
    mov r12, r11
    pop r12
1:  call #divide_step
    mov r11, r13
    ret
    /* A wider divisor: the quotient has 16 bits, and R11:R13 holds the remainder. */
2:  push r10
    clr r11
    mov #16, r10
3:  rla r12
    rlc r13
    rlc r11
    cmp r15, r11
    jlo 5f
    jne 4f
    cmp r14, r13
    jlo 5f
4:  sub r14, r13
    subc r15, r11
    inc r12
5:  dec r10
    jnz 3b
    mov r13, r14
    mov r11, r15
    clr r13
    pop r10
    ret
end_function __mspabi_divul

function __mspabi_remul
    call #__mspabi_divul
    mov r14, r12
    mov r15, r13
    ret
end_function __mspabi_remul

/* Divides the magnitudes. The quotient is negative if the signs differ, and the remainder, left in
 * R15:R14, has the dividend's sign. */
function __mspabi_divli
    push r13
    push r15
    xor r13, 0(r1)
    tst r13
    jge 1f
    negate r12, r13
1:  tst r15
    jge 2f
    negate r14, r15
2:  call #__mspabi_divul
    pop r11
    tst r11
    jge 3f
    negate r12, r13
3:  pop r11
    tst r11
    jge 4f
    negate r14, r15
4:  ret
end_function __mspabi_divli

function __mspabi_remli
    call #__mspabi_divli
    mov r14, r12
    mov r15, r13
    ret
end_function __mspabi_remli

/* Widens both operands. Also leaves the remainder in R14. */
function __mspabi_divi
    mov r13, r14
    rla r13
    subc r15, r15
    inv r15
    mov r12, r13
    rla r13
    subc r13, r13
    inv r13
    br #__mspabi_divli
end_function __mspabi_divi

function __mspabi_remi
    call #__mspabi_divi
    mov r14, r12
    ret
end_function __mspabi_remi

/* The shifts take R13:R12 and a count of 0 to 31 in the low byte of R14. */
function __mspabi_slll
    bit #16, r14
    jz 1f
    mov r12, r13
    clr r12
1:  and #15, r14
    jz 3f
2:  rla r12
    rlc r13
    dec r14
    jnz 2b
3:  ret
end_function __mspabi_slll

function __mspabi_srll
    bit #16, r14
    jz 1f
    mov r13, r12
    clr r13
1:  and #15, r14
    jz 3f
2:  clrc
    rrc r13
    rrc r12
    dec r14
    jnz 2b
3:  ret
end_function __mspabi_srll

function __mspabi_sral
    bit #16, r14
    jz 1f
    mov r13, r12
    rla r13
    subc r13, r13
    inv r13
1:  and #15, r14
    jz 3f
2:  rra r13
    rrc r12
    dec r14
    jnz 2b
3:  ret
end_function __mspabi_sral

/* Sets the zero flag if both addresses and the length are even, so that words can be moved. */
    .macro test_alignment
    mov r12, r15
    bis r13, r15
    bis r14, r15
    bit #1, r15
    .endm

function memcpy
    test_alignment
    mov r12, r15
    jz 3f
    add r12, r14
    jmp 2f
1:  mov.b @r13+, r11
    mov.b r11, 0(r15)
    inc r15
2:  cmp r14, r15
    jne 1b
    ret
3:  add r12, r14
    jmp 5f
4:  mov @r13+, r11
    mov r11, 0(r15)
    incd r15
5:  cmp r14, r15
    jne 4b
    ret
end_function memcpy

/* Copies backwards if the target lies above the source. */
function memmove
    cmp r12, r13
    jlo 1f
    br #memcpy
1:  add r14, r13
    add r12, r14
    test_alignment
    jz 5f
    jmp 3f
2:  dec r13
    dec r14
    mov.b @r13, 0(r14)
3:  cmp r12, r14
    jne 2b
    ret
4:  decd r13
    decd r14
    mov @r13, 0(r14)
5:  cmp r12, r14
    jne 4b
    ret
end_function memmove

function memset
    add r12, r14
    jmp 2f
1:  dec r14
    mov.b r13, 0(r14)
2:  cmp r12, r14
    jne 1b
    ret
end_function memset
