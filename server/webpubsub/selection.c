#include "server/webpubsub/selection.h"

#include "server/webpubsub/publish.h"

struct subject {
    struct filter_subject asked;
    const struct client *client;
};

static bool is_in_group(const struct filter_subject *asked, struct span group)
{
    return client_is_in(CONTAINER_OF(asked, const struct subject, asked)->client, group);
}

bool selection_includes(struct selection selection, const struct subscriber *subscriber)
{
    const struct client *client = as_client(subscriber);
    if (!client) /* It has nothing that a filter could ask about. */
        return !selection.filter;
    while (selection.excluded.len > 0)
        if (span_equal(span_cut(&selection.excluded, ','), span_of(client->id)))
            return false;
    struct subject subject = { { client->user, client->id, client->subprotocol_name,
                                 client_group_count(client), is_in_group },
                               client };
    return !selection.filter || filter_matches(selection.filter, &subject.asked);
}

struct selected {
    struct subscriber_filter filter;
    struct selection selection;
};

static bool is_selected(struct subscriber_filter *filter, struct subscriber *subscriber)
{
    return selection_includes(CONTAINER_OF(filter, struct selected, filter)->selection, subscriber);
}

void selection_publish(struct selection selection, struct router *router,
                       const struct topic_space *space, const struct publication *publication)
{
    struct selected selected = { { is_selected }, selection };
    router_publish_filtered(router, space, publication, &selected.filter);
}
