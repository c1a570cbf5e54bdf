/*
 * mote [--arduino MCU] IMAGE EEPROM UART0_FD [UART1_FD]
 *
 * Runs an ATmega128 image in simavr, whose own command cannot feed a UART or keep the EEPROM. With
 * --arduino it runs an image for that MCU, such as atmega328p, at 16 MHz.
 */
#include <avr_eeprom.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    MICA2_HZ = 7372800,
    ARDUINO_HZ = 16000000,
    POLLS_PER_SECOND = 1000,
    UARTS = 2
};

struct uart {
    int fd;
    avr_irq_t *input;
    bool has_room;
};

static void on_output(avr_irq_t *irq, uint32_t value, void *context)
{
    (void)irq;
    const struct uart *uart = context;
    uint8_t byte = (uint8_t)value;
    ssize_t written = write(uart->fd, &byte, 1);
    (void)written; /* as on a wire, a byte that nobody takes is lost */
}

static void on_room(avr_irq_t *irq, uint32_t value, void *context)
{
    (void)irq;
    (void)value;
    ((struct uart *)context)->has_room = true;
}

static void on_full(avr_irq_t *irq, uint32_t value, void *context)
{
    (void)irq;
    if (value)
        ((struct uart *)context)->has_room = false;
}

static void attach(struct uart *uart, avr_t *avr, uint32_t name, const char *fd)
{
    uint32_t flags = 0; /* no echo on the console, and no sleeping in polling loops */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS(name), &flags);
    avr_irq_t *irqs = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ(name), 0);
    *uart = (struct uart){.fd = (int)strtol(fd, NULL, 10), .input = irqs + UART_IRQ_INPUT};
    avr_irq_register_notify(irqs + UART_IRQ_OUTPUT, on_output, uart);
    avr_irq_register_notify(irqs + UART_IRQ_OUT_XON, on_room, uart);
    avr_irq_register_notify(irqs + UART_IRQ_OUT_XOFF, on_full, uart);
}

static void feed(struct uart *uart)
{
    struct pollfd ready = {.fd = uart->fd, .events = POLLIN};
    uint8_t byte;
    while (uart->has_room && poll(&ready, 1, 0) == 1 && read(uart->fd, &byte, 1) == 1)
        avr_raise_irq(uart->input, byte);
}

static uint8_t *map_eeprom(const char *path, uint32_t size)
{
    int fd = open(path, O_RDWR | O_CLOEXEC);
    if (fd < 0)
        err(2, "%s", path);
    if (lseek(fd, 0, SEEK_END) < size)
        errx(2, "%s is shorter than the EEPROM's %u bytes", path, size);
    uint8_t *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (bytes == MAP_FAILED)
        err(2, "%s", path);
    close(fd);
    return bytes;
}

/* Copies a byte at a time, so that killing the process is a power cut. */
static void keep_eeprom(avr_t *avr, uint8_t *file)
{
    avr_eeprom_desc_t eeprom = {.size = avr->e2end + 1};
    avr_ioctl(avr, AVR_IOCTL_EEPROM_GET, &eeprom);
    for (size_t i = 0; i < eeprom.size; i++)
        if (file[i] != eeprom.ee[i])
            file[i] = eeprom.ee[i];
}

static avr_t *load(const char *path, const char *mcu, uint32_t hz)
{
    static elf_firmware_t image;
    avr_t *avr = avr_make_mcu_by_name(mcu);
    if (!avr || avr_init(avr) != 0 || elf_read_firmware(path, &image) != 0)
        errx(2, "cannot load %s", path);
    image.frequency = hz;
    avr_load_firmware(avr, &image);
    return avr;
}

int main(int argc, char **argv)
{
    const char *mcu = "atmega128";
    uint32_t hz = MICA2_HZ;
    if (argc > 2 && strcmp(argv[1], "--arduino") == 0) {
        mcu = argv[2];
        hz = ARDUINO_HZ;
        argc -= 2;
        argv += 2;
    }
    if (argc < 4 || argc > 3 + UARTS)
        errx(2, "usage: mote [--arduino MCU] IMAGE EEPROM UART0_FD [UART1_FD]");
    avr_t *avr = load(argv[1], mcu, hz);
    avr_eeprom_desc_t eeprom = {.ee = map_eeprom(argv[2], avr->e2end + 1), .size = avr->e2end + 1};
    avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &eeprom);
    struct uart uarts[UARTS];
    uint32_t count = (uint32_t)argc - 3;
    for (uint32_t i = 0; i < count; i++)
        attach(&uarts[i], avr, '0' + i, argv[3 + i]);

    for (;;) {
        avr_cycle_count_t until = avr->cycle + avr->frequency / POLLS_PER_SECOND;
        while (avr->cycle < until) {
            int state = avr_run(avr);
            if (state == cpu_Done || state == cpu_Crashed)
                return state == cpu_Crashed;
        }
        keep_eeprom(avr, eeprom.ee);
        for (size_t i = 0; i < count; i++)
            feed(&uarts[i]);
    }
}
