#include "server/http/static_file.h"

bool static_file_response(const struct static_files *set, const struct http_request *request,
                          struct http_response *response)
{
    if (!span_lists(SPAN("GET,HEAD"), span_of(request->method)))
        return false;
    for (size_t i = 0; i < set->count; i++) {
        const struct static_file *file = &set->files[i];
        if (span_equal(request->path, span_of(file->path))) {
            *response = (struct http_response){ 200, file->content_type, span_of(set->headers),
                                                span_of(file->text), NULL };
            return true;
        }
    }
    return false;
}
