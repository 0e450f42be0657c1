/* See tg_client.h. This is one file so that it can be dropped into any build. */
#ifdef _WIN32
#ifndef _CRT_SECURE_NO_WARNINGS
#define _CRT_SECURE_NO_WARNINGS
#endif
#include <winsock2.h>
#include <ws2tcpip.h>
#include <windows.h>
#else
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif
#define _DARWIN_C_SOURCE 1 /* For SO_NOSIGPIPE. */
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>
#endif

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tg_client.h"

#define DEFAULT_PORT 22667
#define WRONG_TOKEN (-32001)
#define RETRY_S 0.2
#define CONNECT_S 2.0
#define PING_AFTER_S 2.0
#define PING_PATIENCE_S 6.0 /* A pulled cable gives no error, only silence. */
#define LONGEST_WAIT_MS 100
#define MOST_WAITING 10000
#define READ_BYTES 65536
#define MOST_READS 1024 /* In a row, so that a flood cannot hold up a time-out. */
#define LONGEST_LINE ((size_t)256 << 20)
#define MESSAGE_BYTES 1024
#define NOT_TG "the address is wrong, or what answers there is not TG"

/* ---- The operating system ---- */

#ifdef _WIN32
typedef SOCKET socket_type;
#define close_socket closesocket

static double now_s(void) { return (double)GetTickCount64() / 1000; }

static int must_wait(void) { return WSAGetLastError() == WSAEWOULDBLOCK; }

static int configure(socket_type s) {
    u_long on = 1;
    SetHandleInformation((HANDLE)s, HANDLE_FLAG_INHERIT, 0);
    return ioctlsocket(s, FIONBIO, &on) == 0;
}

static int is_ready(socket_type s, int to_write, int wait_ms) {
    fd_set ready, failed;
    struct timeval wait;
    if (s == INVALID_SOCKET) {
        Sleep((DWORD)wait_ms);
        return 0;
    }
    wait.tv_sec = 0;
    wait.tv_usec = wait_ms * 1000L;
    FD_ZERO(&ready);
    FD_SET(s, &ready);
    failed = ready;
    return select(0, to_write ? NULL : &ready, to_write ? &ready : NULL, &failed, &wait) > 0;
}
#else
typedef int socket_type;
#define INVALID_SOCKET (-1)
#define close_socket close

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static int must_wait(void) { return errno == EAGAIN || errno == EINPROGRESS || errno == EINTR; }

static int configure(socket_type s) {
#ifdef SO_NOSIGPIPE
    int on = 1;
    setsockopt(s, SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof on);
#endif
    return fcntl(s, F_SETFD, FD_CLOEXEC) != -1 && fcntl(s, F_SETFL, O_NONBLOCK) != -1;
}

static int is_ready(socket_type s, int to_write, int wait_ms) {
    struct pollfd wanted;
    wanted.fd = s; /* With no socket, this only sleeps. */
    wanted.events = to_write ? POLLOUT : POLLIN;
    return poll(&wanted, 1, wait_ms) > 0;
}
#endif

#ifndef MSG_NOSIGNAL
#define MSG_NOSIGNAL 0
#endif

static int wait_ms(double deadline) {
    double left = (deadline - now_s()) * 1000;
    return left <= 0 ? 0 : left < LONGEST_WAIT_MS ? (int)left + 1 : LONGEST_WAIT_MS;
}

/* ---- Writing JSON ---- */

/* Text that grows. Once memory has run out it stays `failed`, so one check at the end will do. */
typedef struct {
    char *data;
    size_t length, room;
    int failed;
} buffer;

static void release(buffer *b) {
    free(b->data);
    memset(b, 0, sizeof *b);
}

static int reserve(buffer *b, size_t more) {
    if (!b->failed && b->length + more >= b->room) {
        size_t room = 2 * (b->length + more) + 1;
        char *data = (char *)realloc(b->data, room);
        if (data) {
            b->data = data;
            b->room = room;
        }
        b->failed = !data;
    }
    return !b->failed;
}

static void add_bytes(buffer *b, const char *bytes, size_t count) {
    if (!reserve(b, count)) return;
    memcpy(b->data + b->length, bytes, count);
    b->length += count;
    b->data[b->length] = '\0';
}

static void add(buffer *b, const char *text) { add_bytes(b, text, strlen(text)); }

static size_t escape(char letter, char out[8]) {
    if ((unsigned char)letter < 0x20) return (size_t)snprintf(out, 8, "\\u%04x", letter & 0x1f);
    return (size_t)snprintf(out, 8, letter == '"' || letter == '\\' ? "\\%c" : "%c", letter);
}

size_t tg_quote(char *out, size_t size, const char *text) {
    char piece[8];
    const char *at;
    size_t length = 2;
    for (at = text; *at; at++) length += escape(*at, piece);
    if (length >= size) {
        if (size) *out = '\0';
        return length;
    }
    *out++ = '"';
    for (at = text; *at; at++) {
        size_t count = escape(*at, piece);
        memcpy(out, piece, count);
        out += count;
    }
    memcpy(out, "\"", 2);
    return length;
}

static void add_quoted(buffer *b, const char *text) {
    size_t length = tg_quote(NULL, 0, text);
    if (reserve(b, length)) b->length += tg_quote(b->data + b->length, length + 1, text);
}

static void add_number(buffer *b, double value) {
    char printed[64];
    size_t whole;
    if (!isfinite(value)) {
        add(b, "null");
        return;
    }
    snprintf(printed, sizeof printed, "%.17g", value);
    whole = strspn(printed, "0123456789e+-");
    add_bytes(b, printed, whole);
    if (printed[whole]) { /* The locale's decimal point, which may be several bytes. */
        add(b, ".");
        add(b, printed + whole + strcspn(printed + whole, "0123456789"));
    }
}

/* ---- Reading JSON ---- */

static int is_digit(char letter) { return letter >= '0' && letter <= '9'; }

static int begins(const char *text, const char *start) {
    return text && strncmp(text, start, strlen(start)) == 0;
}

static const char *skip_space(const char *at) { return at + strspn(at, " \t\r\n"); }

/* Just past the value that begins here, or NULL if it does not end. */
static const char *skip_value(const char *at) {
    size_t depth = 0;
    if (*at != '"' && *at != '{' && *at != '[') return at + strcspn(at, ",]} \t\r\n");
    do {
        if (!*at) return NULL;
        if (*at == '{' || *at == '[') depth++;
        if (*at == '}' || *at == ']') depth--;
        if (*at == '"') {
            for (at++; *at != '"'; at++) {
                if (*at == '\\') at++;
                if (!*at) return NULL;
            }
        }
        at++;
    } while (depth);
    return at;
}

/* The four digits of a \u escape, or -1. */
static long code_unit(const char *at) {
    char digits[5] = {0};
    if (!begins(at, "\\u") || strspn(at + 2, "0123456789abcdefABCDEF") < 4) return -1;
    memcpy(digits, at + 2, 4);
    return strtol(digits, NULL, 16);
}

/* Takes one byte or escape of a string, and gives its UTF-8. Returns 0 at the string's end. */
static size_t unescape(const char **cursor, char out[4]) {
    static const char letters[] = "bfnrt", meanings[] = "\b\f\n\r\t";
    static const unsigned char leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    const char *at = *cursor;
    long code = code_unit(at), low;
    size_t count, i;
    if (!*at || *at == '"') return 0;
    if (code < 0) {
        const char *known = NULL;
        if (*at == '\\' && at[1]) known = strchr(letters, *++at);
        out[0] = known ? meanings[known - letters] : *at;
        *cursor = at + 1;
        return 1;
    }
    *cursor += 6;
    low = code_unit(*cursor);
    if (code >= 0xd800 && code < 0xdc00 && low >= 0xdc00 && low < 0xe000) {
        code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
        *cursor += 6;
    }
    count = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (i = count - 1; i > 0; i--, code >>= 6) out[i] = (char)(0x80 | (code & 0x3f));
    out[0] = (char)(leads[count] | code);
    return count;
}

static int string_is(const char *at, const char *text) {
    char piece[4];
    size_t count, i;
    for (at++; (count = unescape(&at, piece)) > 0;) {
        for (i = 0; i < count; i++) {
            if (!*text || *text++ != piece[i]) return 0;
        }
    }
    return !*text;
}

/* As much of a string as fits. */
static void read_string(const char *at, char *out, size_t size) {
    size_t length = 0, count;
    if (begins(at, "\"")) {
        for (at++; length + 4 < size && (count = unescape(&at, out + length)) > 0;) length += count;
    }
    out[length] = '\0';
}

const char *tg_member(const char *json, const char *key) {
    const char *at;
    if (!json || !key || *(at = skip_space(json)) != '{') return NULL;
    do {
        const char *name = skip_space(at + 1);
        if (*name != '"' || !(at = skip_value(name)) || *(at = skip_space(at)) != ':') return NULL;
        at = skip_space(at + 1);
        if (string_is(name, key)) return at;
        at = skip_value(at);
    } while (at && *(at = skip_space(at)) == ',');
    return NULL;
}

double tg_number(const char *json, const char *key) {
    /* strtod expects the locale's decimal point, so 3.25 is handed to it as 325e-2. */
    const char *at = tg_member(json, key);
    char plain[128];
    size_t length = 0;
    double exponent = 0;
    int is_fraction = 0;
    if (begins(at, "true")) return 1;
    if (begins(at, "false")) return 0;
    if (begins(at, "-")) plain[length++] = *at++;
    if (!at || !is_digit(*at)) return NAN;
    for (; is_digit(*at) || *at == '.'; at++) {
        if (*at == '.') {
            is_fraction = 1;
        } else if (length < 100) {
            plain[length++] = *at;
            exponent -= is_fraction;
        } else {
            exponent += !is_fraction;
        }
    }
    if (*at == 'e' || *at == 'E') exponent += (double)strtol(at + 1, NULL, 10);
    snprintf(plain + length, sizeof plain - length, "e%.0f", exponent);
    return strtod(plain, NULL);
}

/* ---- The connection ---- */

typedef enum { DOWN, CONNECTING, GREETING, UP } connection_state;
enum { SUBSCRIBE, WATCH, STANDING_COUNT };
static const char *const STANDING[STANDING_COUNT] = {"subscribe", "watch"};

struct tg_client {
    buffer host, hello;
    char port[16];
    double timeout_s;

    connection_state state;
    socket_type socket;
    struct addrinfo *addresses, *untried;
    double due_at;    /* Of the next attempt, or of giving this one up. */
    double heard_at;
    double pinged_at; /* Of a ping since which nothing has come, or 0. */
    buffer unread;
    int fault_code; /* The run's, if it ended the last connection with one. */
    char fault[MESSAGE_BYTES];

    double last_id, hello_id;
    double awaited_id; /* 0 once `outcome` is known. */
    int outcome;
    buffer result;
    char error[2 * MESSAGE_BYTES];

    buffer standing[STANDING_COUNT]; /* Parameters to send again on each new connection. */
    double restoring_id[STANDING_COUNT];

    char *waiting[MOST_WAITING]; /* Each is a method, a zero byte, and its parameters. */
    size_t waiting_count;
    char *delivered;
};

static int fail(tg_client *c, int code, const char *message) {
    snprintf(c->error, sizeof c->error, "%s", message);
    return code;
}

static int fail_to_reach(tg_client *c, int code, const char *what, const char *why) {
    snprintf(c->error, sizeof c->error, "%s the run at %.255s:%s: %s", what, c->host.data, c->port,
             why);
    return code;
}

static char *take_waiting(tg_client *c, size_t index) {
    char *taken = c->waiting[index];
    c->waiting_count--;
    memmove(c->waiting + index, c->waiting + index + 1, (c->waiting_count - index) * sizeof taken);
    return taken;
}

static char *new_notification(const char *method, const char *params, size_t length) {
    size_t start = strlen(method) + 1;
    char *made = (char *)calloc(start + length + 1, 1);
    if (made) {
        memcpy(made, method, start);
        memcpy(made + start, params, length);
    }
    return made;
}

static void drop_older_half(tg_client *c) {
    static const char told[] = "{\"message\":\"unread notifications were dropped\"}";
    const size_t half = MOST_WAITING / 2;
    char *error = new_notification("error", told, sizeof told - 1);
    size_t kept = error ? 1 : 0, i;
    for (i = 0; i < half; i++) free(c->waiting[i]);
    c->waiting[0] = error;
    for (; i < c->waiting_count; i++) c->waiting[kept++] = c->waiting[i];
    c->waiting_count = kept;
}

static void notify(tg_client *c, const char *method, const char *params, size_t length) {
    char *made = new_notification(method, params, length);
    size_t i;
    if (!made) return;
    if (!strcmp(method, "update") || !strcmp(method, "status") || !strcmp(method, "scene") ||
        !strcmp(method, "filters")) {
        for (i = c->waiting_count; i-- > 0;) {
            if (!strcmp(c->waiting[i], method)) {
                free(take_waiting(c, i));
                break;
            }
        }
    }
    if (c->waiting_count == MOST_WAITING) drop_older_half(c);
    c->waiting[c->waiting_count++] = made;
}

static void notify_message(tg_client *c, const char *method, const char *lead, const char *why) {
    char message[2 * MESSAGE_BYTES];
    buffer params = {NULL, 0, 0, 0};
    snprintf(message, sizeof message, "%s: %s", lead, why);
    add(&params, "{\"message\":");
    add_quoted(&params, message);
    add(&params, "}");
    if (!params.failed) notify(c, method, params.data, params.length);
    release(&params);
}

static void hang_up(tg_client *c) {
    if (c->socket != INVALID_SOCKET) close_socket(c->socket);
    c->socket = INVALID_SOCKET;
    c->state = DOWN;
}

static void lose(tg_client *c, int code, const char *why) {
    if (c->state == UP || strcmp(why, c->fault)) {
        notify_message(c, "disconnected", "there is no connection to the run", why);
    }
    hang_up(c);
    c->untried = NULL;
    c->due_at = now_s() + RETRY_S;
    c->fault_code = code;
    snprintf(c->fault, sizeof c->fault, "%s", why);
    if (c->awaited_id) {
        c->awaited_id = 0;
        c->outcome =
            code ? fail(c, code, why) : fail_to_reach(c, TG_NO_ANSWER, "no answer from", why);
    }
}

/* Its id is the new `last_id`. If it cannot be sent whole, the connection is lost. */
static void send_request(tg_client *c, const char *method, const char *params) {
    buffer line = {NULL, 0, 0, 0};
    double deadline = now_s() + c->timeout_s;
    size_t sent = 0;
    add(&line, "{\"jsonrpc\":\"2.0\",\"id\":");
    add_number(&line, ++c->last_id);
    add(&line, ",\"method\":");
    add_quoted(&line, method);
    add(&line, ",\"params\":");
    add(&line, params);
    add(&line, "}\n");
    if (line.failed) lose(c, 0, "memory ran out");
    while (c->state != DOWN && sent < line.length) {
        int size = line.length - sent < READ_BYTES ? (int)(line.length - sent) : READ_BYTES;
        long count = (long)send(c->socket, line.data + sent, size, MSG_NOSIGNAL);
        if (count >= 0) {
            sent += (size_t)count;
        } else if (!must_wait()) {
            lose(c, 0, "it closed the connection");
        } else if (now_s() >= deadline) {
            lose(c, 0, "it does not read");
        } else {
            is_ready(c->socket, 1, wait_ms(deadline));
        }
    }
    release(&line);
}

static void restore(tg_client *c) {
    int i;
    c->state = UP;
    c->fault_code = 0;
    c->fault[0] = '\0';
    notify(c, "connected", "{}", 2);
    for (i = 0; i < STANDING_COUNT && c->state == UP; i++) {
        if (c->standing[i].data) {
            send_request(c, STANDING[i], c->standing[i].data);
            c->restoring_id[i] = c->last_id;
        }
    }
}

static void take_refusal(tg_client *c, double id, const char *error) {
    char message[MESSAGE_BYTES];
    double code = tg_number(error, "code");
    read_string(tg_member(error, "message"), message, sizeof message);
    if (!(code <= -1 && code > -2e9)) {
        lose(c, 0, NOT_TG);
    } else if (isnan(id) || id == c->hello_id) { /* Of the connection as a whole. */
        lose(c, (int)code, message);
    } else if (id == c->awaited_id) {
        c->awaited_id = 0;
        c->outcome = fail(c, (int)code, message);
    } else if (id == c->restoring_id[SUBSCRIBE] || id == c->restoring_id[WATCH]) {
        notify_message(c, "error", "a subscription was not restored", message);
    }
}

static void take_line(tg_client *c, const char *line) {
    const char *method = tg_member(line, "method");
    const char *body = tg_member(line, method ? "params" : "result");
    const char *error = body ? NULL : tg_member(line, "error");
    const char *end = body ? skip_value(body) : NULL;
    double id = tg_number(line, "id");
    if (error) {
        take_refusal(c, id, error);
    } else if (!end || (method && !isnan(id))) {
        /* Our own request comes back when TCP joins a socket to itself on an unused high port. */
        lose(c, 0, NOT_TG);
    } else if (method) {
        char name[128];
        read_string(method, name, sizeof name);
        notify(c, name, body, (size_t)(end - body));
    } else if (id == c->hello_id && c->state == GREETING) {
        restore(c);
    } else if (c->awaited_id && id == c->awaited_id) {
        c->awaited_id = 0;
        release(&c->result);
        add_bytes(&c->result, body, (size_t)(end - body));
        c->outcome = c->result.failed ? fail(c, TG_NO_ANSWER, "no memory for the answer") : TG_OK;
    }
}

/* Reads once and takes each line that is then complete. Returns whether there may be more. */
static int read_some(tg_client *c) {
    buffer *b = &c->unread;
    char *line, *at, *end;
    long count;
    if (b->length > LONGEST_LINE || !reserve(b, READ_BYTES)) {
        lose(c, 0, "a line is too long to hold");
        return 0;
    }
    line = b->data;
    at = line + b->length;
    count = (long)recv(c->socket, at, READ_BYTES, 0);
    if (count <= 0) {
        if (count == 0 || !must_wait()) lose(c, 0, "it closed the connection");
        return 0;
    }
    c->heard_at = now_s();
    c->pinged_at = 0;
    end = at + count;
    while (c->state != DOWN && (at = (char *)memchr(at, '\n', (size_t)(end - at))) != NULL) {
        *at++ = '\0';
        take_line(c, line);
        line = at;
    }
    b->length = (size_t)(end - line);
    if (line != b->data) memmove(b->data, line, b->length);
    return c->state != DOWN;
}

static void give_up_address(tg_client *c) {
    hang_up(c);
    c->due_at = 0; /* "localhost" is often ::1 first, and the run is at the next address. */
    if (!c->untried) lose(c, 0, "nothing accepts the connection");
}

static void begin_connecting(tg_client *c) {
    struct addrinfo hints, *address;
    int on = 1;
    if (!c->untried) {
        if (c->addresses) freeaddrinfo(c->addresses);
        memset(&hints, 0, sizeof hints);
        hints.ai_socktype = SOCK_STREAM;
        if (getaddrinfo(c->host.data, c->port, &hints, &c->addresses)) {
            c->addresses = NULL;
            lose(c, 0, "the host is not known");
            return;
        }
        c->untried = c->addresses;
    }
    address = c->untried;
    c->untried = address->ai_next;
    c->state = CONNECTING;
    c->due_at = now_s() + CONNECT_S;
    c->socket = socket(address->ai_family, address->ai_socktype, address->ai_protocol);
    if (c->socket != INVALID_SOCKET) { /* If this is refused, requests are only slower. */
        setsockopt(c->socket, IPPROTO_TCP, TCP_NODELAY, (const char *)&on, sizeof on);
    }
    if (c->socket == INVALID_SOCKET || !configure(c->socket) ||
        (connect(c->socket, address->ai_addr, (socklen_t)address->ai_addrlen) && !must_wait())) {
        give_up_address(c);
    }
}

static void finish_connecting(tg_client *c) {
    int error = 0;
    socklen_t size = sizeof error;
    if (getsockopt(c->socket, SOL_SOCKET, SO_ERROR, (char *)&error, &size) || error) {
        give_up_address(c);
        return;
    }
    release(&c->unread);
    c->state = GREETING;
    c->heard_at = c->pinged_at = now_s();
    send_request(c, "hello", c->hello.data);
    c->hello_id = c->last_id;
}

/* Does what is next, be it connecting or reading, and waits no longer than `deadline`. */
static void advance(tg_client *c, double deadline) {
    int reads = 0;
    if (c->state == DOWN) {
        if (now_s() >= c->due_at) {
            begin_connecting(c);
        } else {
            is_ready(INVALID_SOCKET, 0, wait_ms(deadline < c->due_at ? deadline : c->due_at));
        }
    } else if (c->state == CONNECTING) {
        if (is_ready(c->socket, 1, wait_ms(deadline))) {
            finish_connecting(c);
        } else if (now_s() >= c->due_at) {
            give_up_address(c);
        }
    } else if (is_ready(c->socket, 0, wait_ms(deadline))) {
        while (read_some(c) && ++reads < MOST_READS) continue;
    } else if (c->pinged_at) {
        if (now_s() - c->pinged_at > PING_PATIENCE_S) lose(c, 0, "it has fallen silent");
    } else if (now_s() - c->heard_at > PING_AFTER_S) {
        c->pinged_at = now_s();
        send_request(c, "hello", c->hello.data);
    }
}

static int await_connection(tg_client *c) {
    double deadline = now_s() + c->timeout_s;
    c->fault_code = 0; /* Another run may be there by now. */
    advance(c, 0);     /* Notices a run that has ended, before a request is spent on it. */
    while (c->state != UP) {
        int is_late = now_s() >= deadline;
        if (c->fault_code == WRONG_TOKEN || (is_late && c->fault_code)) {
            return fail(c, c->fault_code, c->fault);
        }
        if (is_late) {
            return fail_to_reach(c, TG_NOT_SENT, "there is no connection to",
                                 c->fault[0] ? c->fault : "it does not answer");
        }
        advance(c, deadline);
    }
    return TG_OK;
}

static int exchange(tg_client *c, const char *method, const char *params) {
    double deadline;
    int code = await_connection(c);
    if (code) return code;
    deadline = now_s() + c->timeout_s;
    c->awaited_id = c->last_id + 1;
    send_request(c, method, params);
    while (c->awaited_id && now_s() < deadline) advance(c, deadline);
    if (!c->awaited_id) return c->outcome;
    c->awaited_id = 0;
    return fail_to_reach(c, TG_NO_ANSWER, "no answer from", "the time ran out");
}

/* Makes a request, and releases `params` or keeps them for later connections. */
static int request(tg_client *c, const char *method, buffer *params) {
    int ends = !strcmp(method, "unsubscribe"), i;
    int code = params->failed ? fail(c, TG_NO_MEMORY, "memory ran out")
                              : exchange(c, method, params->data);
    for (i = 0; i < STANDING_COUNT; i++) {
        if (ends ? i != SUBSCRIBE : strcmp(method, STANDING[i]) != 0) continue;
        if (code == TG_OK) {
            release(&c->standing[i]);
            if (ends) break;
            c->standing[i] = *params;
            return code;
        }
        /* It may yet be granted. Only on a new connection is it certain what stands. */
        if (code == TG_NO_ANSWER && c->state == UP) lose(c, 0, "it did not answer in time");
    }
    release(params);
    return code;
}

/* ---- The calls ---- */

tg_client *tg_open(const char *host, int port, const char *token, double timeout_s) {
    tg_client *c;
    if (port < 0 || port > 65535 || !(timeout_s > 0)) return NULL;
    if (!(c = (tg_client *)calloc(1, sizeof *c))) return NULL;
#ifdef _WIN32
    {
        WSADATA about;
        if (WSAStartup(MAKEWORD(2, 2), &about)) {
            free(c);
            return NULL;
        }
    }
#endif
    c->socket = INVALID_SOCKET;
    c->timeout_s = timeout_s;
    snprintf(c->port, sizeof c->port, "%d", port ? port : DEFAULT_PORT);
    add(&c->host, host ? host : "127.0.0.1");
    add(&c->hello, "{\"name\":\"C client\"");
    if (!token || !*token) token = getenv("TG_TOKEN");
    if (token && *token) {
        add(&c->hello, ",\"token\":");
        add_quoted(&c->hello, token);
    }
    add(&c->hello, "}");
    if (c->host.failed || c->hello.failed) {
        tg_close(c);
        return NULL;
    }
    return c;
}

void tg_close(tg_client *c) {
    size_t i;
    if (!c) return;
    hang_up(c);
    if (c->addresses) freeaddrinfo(c->addresses);
    for (i = 0; i < c->waiting_count; i++) free(c->waiting[i]);
    for (i = 0; i < STANDING_COUNT; i++) release(&c->standing[i]);
    release(&c->host);
    release(&c->hello);
    release(&c->unread);
    release(&c->result);
    free(c->delivered);
    free(c);
#ifdef _WIN32
    WSACleanup();
#endif
}

const char *tg_error(const tg_client *c) { return c ? c->error : "the client could not be opened"; }

static int check_names(tg_client *c, const char *const *names, size_t count, int has_values) {
    size_t i;
    if (!c) return TG_INVALID;
    if (count && !has_values) return fail(c, TG_INVALID, "the values are NULL");
    for (i = 0; i < count; i++) {
        if (!names || !names[i]) return fail(c, TG_INVALID, "a name is NULL");
    }
    return TG_OK;
}

/* The members of a list of names or, with `values`, of an object. */
static void add_names(buffer *b, const char *const *names, size_t count, const double *values) {
    size_t i;
    for (i = 0; i < count; i++) {
        if (i) add(b, ",");
        add_quoted(b, names[i]);
        if (values) {
            add(b, ":");
            add_number(b, values[i]);
        }
    }
}

int tg_get(tg_client *c, const char *const *names, size_t count, double *values) {
    buffer params = {NULL, 0, 0, 0};
    size_t i;
    int code = check_names(c, names, count, values != NULL);
    if (code) return code;
    for (i = 0; i < count; i++) values[i] = NAN;
    add(&params, "{\"names\":[");
    add_names(&params, names, count, NULL);
    add(&params, "]}");
    if ((code = request(c, "get", &params)) != TG_OK) return code;
    for (i = 0; i < count; i++) {
        values[i] = tg_number(c->result.data, names[i]);
        if (isnan(values[i]) && !begins(tg_member(c->result.data, names[i]), "null")) {
            snprintf(c->error, sizeof c->error, "'%s' is not a number; use tg_call", names[i]);
            code = TG_INVALID;
        }
    }
    return code;
}

int tg_set(tg_client *c, const char *const *names, size_t count, const double *values) {
    buffer params = {NULL, 0, 0, 0};
    int code = check_names(c, names, count, values != NULL);
    if (code) return code;
    add(&params, "{\"values\":{");
    add_names(&params, names, count, values);
    add(&params, "}}");
    return request(c, "set", &params);
}

int tg_subscribe(tg_client *c, const char *const *names, size_t count, double rate_hz) {
    buffer params = {NULL, 0, 0, 0};
    int code = check_names(c, names, count, 1);
    if (code) return code;
    add(&params, "{\"names\":[");
    add_names(&params, names, count, NULL);
    add(&params, "],\"rate\":");
    add_number(&params, rate_hz);
    add(&params, "}");
    return request(c, "subscribe", &params);
}

int tg_start(tg_client *c) { return tg_call(c, "start", NULL, NULL); }
int tg_pause(tg_client *c) { return tg_call(c, "pause", NULL, NULL); }
int tg_resume(tg_client *c) { return tg_call(c, "resume", NULL, NULL); }
int tg_stop(tg_client *c) { return tg_call(c, "stop", NULL, NULL); }

int tg_call(tg_client *c, const char *method, const char *params, const char **result) {
    buffer line = {NULL, 0, 0, 0};
    const char *at = skip_space(params ? params : "{}");
    const char *end = *at == '{' ? skip_value(at) : NULL;
    int code;
    if (result) *result = NULL;
    if (!c) return TG_INVALID;
    if (!method) return fail(c, TG_INVALID, "the method is NULL");
    if (!end || *skip_space(end)) return fail(c, TG_INVALID, "params must be one JSON object");
    while (at < end) { /* JSON may span lines, but a request may not. */
        const char *next = *at == '"' ? skip_value(at) : at + 1;
        if (*at == '"' && memchr(at, '\n', (size_t)(next - at))) {
            release(&line);
            return fail(c, TG_INVALID, "a string in params holds a line feed; use tg_quote");
        }
        add_bytes(&line, *at == '\n' ? " " : at, (size_t)(next - at));
        at = next;
    }
    code = request(c, method, &line);
    if (result && code == TG_OK) *result = c->result.data;
    return code;
}

int tg_receive(tg_client *c, double timeout_s, const char **method, const char **params) {
    double deadline = timeout_s < 0 ? HUGE_VAL : now_s() + timeout_s;
    if (method) *method = "";
    if (params) *params = "{}";
    if (!c) return TG_INVALID;
    advance(c, 0); /* A newer update may have come than the one that waits. */
    while (!c->waiting_count && now_s() < deadline) advance(c, deadline);
    if (!c->waiting_count) return fail(c, TG_NOTHING, "no notification came in time");
    free(c->delivered);
    c->delivered = take_waiting(c, 0);
    if (method) *method = c->delivered;
    if (params) *params = c->delivered + strlen(c->delivered) + 1;
    return TG_OK;
}
