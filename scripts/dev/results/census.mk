# Print the Census tables of docs/results.md. From the project's root:
#   make -f scripts/dev/results/census.mk [census] [others] [own]
# COLUMNS and SETS choose a part of the first table; the network takes most of the time.

OUT ?= build/census
CENSUS ?= ../shared/census
DATA ?= $(OUT)/data
PYTHON ?= python3
JOBS ?= 2
COLUMNS ?= none retrained hirsch static auto nn nn+auto
SETS ?= $(addprefix test-,clean meeting office lecture home+appliances10 lecture+appliances15 \
	meeting+appliances0 office+events10 home+babble10)

RECIPE := $(CENSUS)/recipe
READ := $(CENSUS)/read
MASK ?= -h '*/%%%%%_*'
MODELS := -C $(RECIPE)/hcopy.cfg -H $(CENSUS)/models-clean.mmf --dict $(RECIPE)/dict
SEARCH := --net $(RECIPE)/wdnet -s 12 -p -15
EVALUATE = revhtk evaluate $(MASK) --jobs $(JOBS) \
	-I $(DATA)/$(firstword $(subst -, ,$(notdir $<))).mlf -o $(OUT)/$@ $(filter %.list,$^)

.PHONY: census others devices read PLP_0_D_A_Z MFCC_0_D_N_Z own
.DELETE_ON_ERROR:
.SECONDARY:

census: $(SETS:%=$(DATA)/%.list) $(OUT)/systems.toml $(if $(filter nn%,$(COLUMNS)),$(OUT)/rooms.nn) \
		$(if $(filter retrained,$(COLUMNS)),$(SETS:%=$(OUT)/retrained/%/models)) \
		$(if $(filter static,$(COLUMNS)),$(SETS:%=$(OUT)/static/%.mmf))
	$(EVALUATE) $(MODELS) $(SEARCH) --hmmlist $(CENSUS)/tiedlist --systems $(OUT)/systems.toml \
		$(COLUMNS:%=--adapt %)

others: devices read PLP_0_D_A_Z MFCC_0_D_N_Z

# COMPARE(FOLDER of the models, CONFIG, DICT, OPTIONS) scores each set without and with auto.
COMPARE = mkdir -p $(OUT)/$@ && for list in $^; do set=$$(basename $$list .list); \
	for method in none auto; do \
		HViteLite -C $2 -H $1/models-clean.mmf $4 $(MASK) --adapt $$method --jobs $(JOBS) -S $$list \
			-i $(OUT)/$@/$$set.$$method.mlf $3 $1/tiedlist; \
	done; HResults --table -I $(DATA)/$${set%%-*}.mlf $1/tiedlist $(OUT)/$@/$$set.*.mlf || exit; done

devices: $(DATA)/devices-clean.list
	$(call COMPARE,$(CENSUS),$(RECIPE)/hcopy.cfg,$(RECIPE)/dict,$(SEARCH) -w $(RECIPE)/digit.wdnet)

read: $(patsubst %,$(DATA)/read-%.list,clean office lecture home+appliances10)
	$(call COMPARE,$(READ),$(READ)/hcopy.cfg,$(READ)/dict,-w $(READ)/wdnet -t 200 -v 100 -s 13)

PLP_0_D_A_Z MFCC_0_D_N_Z: $(DATA)/test-office.list $(DATA)/test-home+appliances10.list
	$(call COMPARE,$(CENSUS)/kinds/$@,$(CENSUS)/kinds/$@/hcopy.cfg,$(RECIPE)/dict,$(SEARCH))

own: $(DATA)/test-clean.list $(OUT)/rec/recogniser.toml
	$(EVALUATE) --recogniser $(OUT)/rec

$(OUT)/rec/recogniser.toml: $(DATA)/train-clean.list
	revhtk train -S $< --transcripts $(DATA)/train.mlf --lexicon $(RECIPE)/dict --jobs $(JOBS) -o $(@D)

$(OUT)/systems.toml:
	@mkdir -p $(@D)
	printf '%s\n' 'version = 1' '[systems.retrained]' 'models = "retrained/{set}/models"' \
		'hmmlist = "retrained/{set}/tiedlist"' '[systems.nn]' 'nn = "rooms.nn"' \
		'[systems.static]' 'models = "static/{set}.mmf"' \
		'[systems."nn+auto"]' 'nn = "rooms.nn"' 'adapt = "auto"' > $@

$(OUT)/rooms.nn: $(DATA)/train-clean.list
	HAdaptNN $(MODELS) -S $< -I $(DATA)/train.mlf $(MASK) --room $(CENSUS)/rooms/spare \
		--noise $(CENSUS)/noise/spare --jobs $(JOBS) -w $@ $(CENSUS)/tiedlist

$(OUT)/static/%.mmf: $(DATA)/%.list
	@mkdir -p $(@D)
	HAdaptRev $(MODELS) $(SEARCH) -S $< $(MASK) --jobs $(JOBS) -w $@ $(CENSUS)/tiedlist

# The benchmark's own HTK recipe, on the training speech in the set's rooms and noise.
$(OUT)/retrained/test-%/models: $(DATA)/train-%.list | $(OUT)/shims/HERest
	PATH="$(OUT)/shims:$$PATH" bash $(RECIPE)/train.sh $(RECIPE)/hcopy.cfg $< $(DATA)/train.mlf $(@D)
	rm -r $(@D)/features

$(OUT)/shims/HERest:
	revhtk shims $(@D)

$(DATA)/%.list:
	$(PYTHON) $(CENSUS)/make_corpus.py $(DATA) $*
