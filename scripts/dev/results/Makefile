# Train, decode and write the Digits-5 part of docs/results.md. From the project's root:
#   make -f scripts/dev/results/Makefile [-j N] [OUT=build/results]
# A run is named MODELS.METHOD. It is looked at again when its models or its method's code are
# newer, and then revhtk evaluate decodes what has really changed.

OUT ?= build/results
DIGITS5 ?= ../shared/digits5
DATA ?= $(OUT)/data
PAGE ?= docs/results.md
PYTHON ?= python3

HERE := scripts/dev/results
RECIPE := $(DIGITS5)/recipe
ELEVEN := clean surrey office living apartment clean+interior10 clean+interior0 phone+street5 \
	office+interior10 living+interior15 living+interior5

EVALUATE = revhtk evaluate --dict $(RECIPE)/dict --net $(RECIPE)/wdnet \
	--hmmlist $(RECIPE)/hmmlist -I $(DATA)/test.mlf -h '*%%%_????.*'

# The page's template names the runs that it needs, as GROUP/MODELS.METHOD.
RUNS := $(shell $(PYTHON) $(HERE)/write_page.py --runs)

# The sets of each group.
sets.all = $(ELEVEN:%=$(DATA)/%.list)
sets.rooms = $(patsubst %,$(DATA)/%.list,surrey office living apartment)
sets.noises = $(patsubst %,$(DATA)/%.list,clean+interior10 phone+street5 office+interior10)
sets.single = $(patsubst %,$(OUT)/single/%.list,clean office living)
sets.white = $(OUT)/white/clean+white10.list
sets.phone = $(OUT)/phone/phone.list

# Methods with settings; any other METHOD is its own call.
call.hirsch-statics = hirsch:beta=0
call.hirsch-noise = hirsch:t60=0
call.pmc-grand = pmc:variance=grand
call.lee-means = lee:variances=no
call.takiguchi-channel = takiguchi:reflection=no
call.takiguchi-late = takiguchi:delay=6
call.vts-plain = vts:order=1,context=0,channel=0
call.vts-paper = vts:channel=1
call.vts-ivn = vts:gmm=$(OUT)/models/ivn/gmm
call.speaker-paper = speaker:weight=0.25

# What each model set adds to the recipe's front end, if not revhtk/configs/methods/MODELS.cfg, and what
# it is trained on, if not clean speech.
front.clean =
front.multi = revhtk/configs/methods/cmn.cfg
front.ivn = $(front.multi)
front.statics = $(HERE)/statics.cfg
front.statics-cmn = $(HERE)/statics-cmn.cfg
front.statics-highpass = $(front.statics) revhtk/configs/methods/highpass.cfg
audio.multi = $(OUT)/multi/all.list
$(foreach set,$(ELEVEN),$(eval front.in-$(set) =) \
	$(eval audio.in-$(set) = $(OUT)/matched/train-$(set).list))

front = $(if $(filter undefined,$(origin front.$1)),revhtk/configs/methods/$1.cfg,$(front.$1))
audio = $(or $(audio.$1),$(DATA)/train-clean.list)
group = $(patsubst %/,%,$(dir $1))
models = $(OUT)/models/$(basename $(notdir $1))
method = $(subst .,,$(suffix $1))
code = $(wildcard $(foreach home,adapt adapt/methods, \
	$(addprefix revhtk/$(home)/$(firstword $(subst -, ,$(call method,$1))),.py /*.py)))

.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:

# The page comes with a clone, so its date says nothing about the runs.
.PHONY: $(PAGE)
$(PAGE): $(RUNS:%=$(OUT)/runs/%/results.csv)
	$(PYTHON) $(HERE)/write_page.py $(OUT)/runs $@

$(OUT)/runs/%/results.csv: $$(call models,$$*)/models $$(call models,$$*)/config \
		$$(sets.$$(call group,$$*)) $$(call code,$$*)
	$(EVALUATE) -C $(call models,$*)/config -H $< -o $(@D) \
		--adapt $(or $(call.$(call method,$*)),$(call method,$*)) $(sets.$(call group,$*))

# Each set is decoded with the models that were trained in its own room and noise.
$(OUT)/runs/all/matched.none/results.csv: $(ELEVEN:%=$(OUT)/models/in-%/models) $(sets.all)
	@mkdir -p $(@D)
	printf 'version = 1\n[systems.matched]\nmodels = "../../../models/in-{set}/models"\n' \
		> $(@D)/systems.toml
	$(EVALUATE) -C $(RECIPE)/hcopy.cfg --systems $(@D)/systems.toml --adapt matched -o $(@D) \
		$(sets.all)

# Models

# A configuration keeps its date unless a setting changes, so that models are not trained in vain.
$(OUT)/models/%/config: $$(call front,$$*)
	@mkdir -p $(@D)
	@cat $(RECIPE)/hcopy.cfg $^ | sed 's/#.*//; s/[[:space:]]//g; /^$$/d' > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

$(OUT)/models/%/models: $(OUT)/models/%/config $$(call audio,$$*)
	$(HERE)/train.sh $(RECIPE) $^ $(DATA)/train.mlf $(@D)

$(OUT)/models/clean/models:
	@mkdir -p $(@D)
	cat $(DIGITS5)/models-clean.mmf > $@

$(OUT)/models/ivn/models: $(OUT)/models/multi/models $(OUT)/models/ivn/config
	revhtk ivn -C $(@D)/config -S $(audio.multi) -I $(<D)/sp.mlf -H $< -w $@ --gmm $(@D)/gmm \
		$(RECIPE)/hmmlist

# The transform gives degraded speech a variance of 1, and clean training must not narrow that.
$(OUT)/models/imelda/models: $(OUT)/models/imelda/config $(OUT)/models/imelda/imelda.json
	$(HERE)/train.sh $(RECIPE) $< $(DATA)/train-clean.list $(DATA)/train.mlf $(@D)
	{ echo '~v varFloor1 <Variance> 24'; yes 1 | head -24; } > $(@D)/floor
	echo 'FV "$(@D)/floor"' > $(@D)/floor.hed
	HHEdLite -H $@ -w $@ $(@D)/floor.hed $(RECIPE)/hmmlist

$(OUT)/models/imelda/imelda.json: $(OUT)/models/clean/models $(DATA)/train-clean.list
	HViteLite -C $(RECIPE)/hcopy.cfg -H $< -a -f -b sil -I $(DATA)/train.mlf -l '*' -y lab \
		-i $(@D)/states.mlf -S $(DATA)/train-clean.list $(RECIPE)/dict $(RECIPE)/hmmlist
	revhtk imelda -C $(RECIPE)/hcopy.cfg -I $(@D)/states.mlf -S $(DATA)/train-clean.list $@

# Recordings

$(DATA)/built:
	$(PYTHON) $(DIGITS5)/make_corpus.py $(DATA)
	touch $@

$(DATA)/%.list: | $(DATA)/built ;

$(ELEVEN:%=$(OUT)/matched/train-%.list) $(sets.phone):
	$(PYTHON) $(DIGITS5)/make_corpus.py $(@D) $(basename $(@F))

$(audio.multi): $(DATA)/train-clean.list
	scripts/multicondition.sh $< $(@D)

$(sets.white): $(DATA)/clean.list
	revhtk simulate -S $< -o $(@D) --name clean --noise white --snr 10

$(OUT)/single/%.list: $(DATA)/%.list
	@mkdir -p $(@D)
	awk -F '[/.]' '/^"/ { name = $$2; at = NR } /^\.$$/ && NR == at + 2 { print "/" name "." }' \
		$(DATA)/test.mlf | grep -F -f - $< > $@
