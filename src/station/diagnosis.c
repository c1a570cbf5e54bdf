#include "station/diagnosis.h"

#include "core/message.h"

void diagnosis_note_sent(struct diagnosis *diagnosis, const uint8_t *datagram, size_t size)
{
    if (!zc_message_version(datagram, size) || datagram[size - 1] != zc_label_of_base())
        diagnosis->under_network_key++;
}

/*
 * A datagram earns one nudge at most, so any more were for hellos under the base key. That key
 * never changes, and only another network rejects it.
 */
void diagnosis_note_nudge(struct diagnosis *diagnosis)
{
    if (++diagnosis->nudges > diagnosis->under_network_key && !diagnosis->answered)
        diagnosis->base_key_rejected = true;
}

void diagnosis_note_answer(struct diagnosis *diagnosis)
{
    *diagnosis = (struct diagnosis){.answered = true};
}

void diagnosis_note_move(struct diagnosis *diagnosis)
{
    *diagnosis = (struct diagnosis){0};
}

enum silence_cause diagnosis_cause(const struct diagnosis *diagnosis, enum link_trouble trouble)
{
    if (trouble == LINK_NO_ADDRESS)
        return CAUSE_NO_ADDRESS;
    if (trouble == LINK_UNREACHABLE)
        return CAUSE_UNREACHABLE;
    if (trouble == LINK_PORT_CLOSED)
        return CAUSE_PORT_CLOSED;
    if (diagnosis->base_key_rejected)
        return CAUSE_OTHER_NETWORK;
    return diagnosis->nudges ? CAUSE_KEY_REJECTED : CAUSE_NO_GATEWAY;
}

struct error diagnosis_words(enum silence_cause cause, const char *next)
{
    static const struct {
        const char *before, *after;
    } wordings[] = {
        [CAUSE_NO_GATEWAY] = {"no gateway answers through ",
                              ". A relay there says why in its own messages; otherwise look for a "
                              "firewall, or for a key that was replaced"},
        [CAUSE_NO_ADDRESS] = {"the next hop has ", "; check its name, and the name server"},
        [CAUSE_UNREACHABLE] = {"", " cannot be reached: there is no route, the host is off, or a "
                                   "firewall refuses"},
        [CAUSE_PORT_CLOSED] = {"nothing listens on ",
                               "; start the relay or gateway there, or correct the port"},
        [CAUSE_OTHER_NETWORK] = {"", " rejects this key, which is of another network; enrol the "
                                     "node in that one, or correct the address"},
        [CAUSE_KEY_REJECTED] =
            {"", " rejects this node's network key, and no gateway sends a newer one; check that "
                 "the gateway is reached, and that the key was not replaced"},
    };
    struct error words;
    error_set(&words, false, "%s%s%s", wordings[cause].before, next, wordings[cause].after);
    return words;
}
