# The layers of the source, from the bottom up. The Makefile includes this.
#
# A layer is a folder, with those of its subfolders that are not layers themselves. It is built into
# one archive. Its files may include only the layers that it uses, directly or through others, and
# `make lint` checks that. A layer can use only layers that stand above it in this file.
#
# The arguments are the folder, the layers that it uses, and the libraries that it calls.
layer = $(foreach used,$2,$(if $(filter $(used),$(LAYERS)),,$(error $1 cannot use $(used)))) \
	$(eval LAYERS += $1) \
	$(eval $1_CLOSURE := $1 $(sort $(foreach used,$2,$($(used)_CLOSURE)))) \
	$(eval $1_CALLS := $3)

$(call layer,common)
$(call layer,common/crypto, common, openssl)
$(call layer,common/tls, common/crypto, openssl)
$(call layer,common/json, common, libcjson)
$(call layer,common/fetch, common, libcurl openssl)
$(call layer,common/zmq, common, libzmq)

$(call layer,protocol, common)
$(call layer,protocol/message, common)
$(call layer,protocol/http, common/crypto, http_parser wslay)
$(call layer,protocol/webpubsub, protocol/http common/json)
$(call layer,protocol/nats, protocol/webpubsub)
$(call layer,protocol/chat, common/json)

$(call layer,server/daemon, common)
$(call layer,server/http, protocol/http common/tls)
$(call layer,server/daemon/metrics, server/daemon server/http)
$(call layer,server/router, server/daemon)

$(call layer,server/message/store, protocol/message common/tls, sqlite3 libpq)
$(call layer,server/message, server/message/store server/daemon/metrics protocol)
$(call layer,server/line, server/router protocol)
$(call layer,server/yamqtt, server/router protocol)
$(call layer,server/webpubsub, server/router server/daemon/metrics protocol/webpubsub common/fetch)
$(call layer,server/gateway, server/line server/yamqtt server/webpubsub protocol/nats, libnats)
$(call layer,server/chat, server/daemon protocol/chat common/zmq)
$(call layer,server/chat/admin, server/chat server/http)
$(call layer,server/chat/broker, server/chat)
$(call layer,server/chat/clock, server/chat)
$(call layer,server/chat/coordinator, server/chat)

$(call layer,client/console, common, libedit)
$(call layer,client/message, client/console protocol/message common/tls)
$(call layer,client/line, protocol)
$(call layer,client/yamqtt, client/console protocol)
$(call layer,client/chat, client/console protocol/chat common/zmq)
