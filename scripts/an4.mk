# From a clone of github.com/cmusphinx/an4 to a table of word error rates, with revhtk alone.
#
#   make -f scripts/an4.mk AN4=DIR [ROOMS=DIR] [NOISES=DIR]
#   make -f scripts/an4.mk AN4=DIR ROOMS=DIR retrained nn     with these columns too
#
# ROOMS holds impulse responses and NOISES recordings of noise. Each folder within them is a room or
# a noise of its own; without such folders they are one. The sets are the clean speech, each room,
# and each room with each noise at SNR. Without ROOMS, a living room is simulated, which needs the
# extra `rooms`. `retrained` trains with labels in each set's room and noise. `nn` trains HAdaptNN
# on rooms and noises that it generates, with the extra `nn`.
#
# Settings: OUT (the work folder), SNR (such as 15,5), ADAPT, JOBS, NN (options of HAdaptNN), and the speakers TRAIN
# and TEST, which are those of the Census benchmark.

ifndef INSIDE
# make cannot name a file with blanks, so the rules run inside OUT, where links lead to the inputs.
export out := $(or $(value OUT),out/an4)
export an4 := $(value AN4)
export rooms := $(value ROOMS)
export noises := $(value NOISES)
export recipe := $(MAKEFILE_LIST)
LINK = if test -z "$$$1"; then test ! -L "$$out/$1"; \
       elif test -L "$$out/$1"; then test "$$$1" -ef "$$out/$1"; \
       else test ! -e "$$out/rooms.txt" && ln -s -- "$$(cd -- "$$$1" && pwd)" "$$out/$1"; fi
.PHONY: table retrained nn inside
table retrained nn: inside ; @:
inside:
	@test -f "$$an4/etc/an4.dic" || { echo "set AN4 to a clone of cmusphinx/an4" >&2; exit 1; }
	@test -d "$${rooms:-.}" && test -d "$${noises:-.}" || { echo "ROOMS and NOISES name folders" >&2; exit 1; }
	@mkdir -p -- "$$out" && { $(call LINK,an4); } && { $(call LINK,rooms); } && { $(call LINK,noises); } \
	    || { echo "$$out was made from other folders; choose another OUT" >&2; exit 1; }
	@$(MAKE) --no-print-directory -C "$$out" -f "$$(realpath -- "$$recipe")" INSIDE=1 \
	    EXTRA='$(filter retrained nn,$(MAKECMDGOALS))'
else

TRAIN := fash fclc ffmm fjmd fkai fkdo flmm2 fmjc fnsv fplp fsrb ftal ftmj mbmg mcel mcen mcrt mdcs \
         mdcs2 mdxn mdxs meab mewl mfaa mgah mjdr mjgk mjhp mkdb mkem mmaf mmdg mmkw mmsh mmtm mnjl \
         mrjc2 mscg2 msct msjm msmn msrb mtcv mtje mtos mwhw
TEST := fcaw fejs fjlp fvap marh mblw mdms2 menk miry mjbh mjgm mjwl mmxg mrcb
SNR := 10
ADAPT := none hirsch auto
JOBS := 2
# A recording is called an251-fash-b.wav, and five letters before its end tell the speaker.
MASK := '*%%%%%-b.wav'
COLUMNS := $(ADAPT) $(patsubst nn,nn nn+auto,$(EXTRA))

.PHONY: table always
.SECONDARY:
.DELETE_ON_ERROR:

# Decode and score. evaluate knows by itself what is left to do.
table: clean/recogniser.toml test.done systems.toml $(if $(filter retrained,$(EXTRA)),retrained.done) \
       $(if $(filter nn,$(EXTRA)),rooms.nn)
	revhtk evaluate --recogniser clean -I words.mlf -h $(MASK) --jobs $(JOBS) --systems systems.toml \
	    $(addprefix --adapt ,$(COLUMNS)) -o results test/*.list

systems.toml:
	printf '%s\n' 'version = 1' '[systems.retrained]' 'models = "retrained/{set}/models.mmf"' \
	    'hmmlist = "retrained/{set}/hmmlist"' '[systems.nn]' 'nn = "rooms.nn"' \
	    '[systems."nn+auto"]' 'nn = "rooms.nn"' 'adapt = "auto"' > $@

# These files keep their dates while they say the same, so a new setting remakes just what it must.
KEEP = if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi
train.scp: SPEAKERS = $(TRAIN)
test.scp: SPEAKERS = $(TEST)
train.scp test.scp: always
	@for speaker in $(SPEAKERS); do ls an4/wav/*/$$speaker/*.wav || exit; done > $@.new && $(KEEP)

FOLDERS = { find $1/ -mindepth 1 -maxdepth 1 -type d ! -name '.*' | sort | grep . || echo $1; }
rooms.txt: always
	@if test -L rooms; then $(call FOLDERS,rooms); else echo living; fi > $@.new && $(KEEP)
noises.txt: always
	@if test -L noises; then $(call FOLDERS,noises); fi > $@.new && $(KEEP)
snr.txt: always
	@echo $(SNR) > $@.new && $(KEEP)

words.mlf:
	cat an4/etc/an4_train.transcription an4/etc/an4_test.transcription | tr -d '\r' | \
	awk 'BEGIN { print "#!MLF!#" } NF { print "\"*/" substr($$NF, 2, length($$NF) - 2) ".lab\""; \
	    for (i = 1; i < NF; i++) if ($$i !~ /^</) print $$i; print "." }' > $@

# Simulate. The training speech gets other stretches of the noises than the test speech.
SIMULATE = revhtk simulate -S $< -h $(MASK) --jobs $(JOBS) -o $*
%.done: %.scp rooms.txt noises.txt snr.txt
	rm -rf $*
	$(SIMULATE) --name clean
	while IFS= read -r room; do \
	    $(SIMULATE) --room "$$room" || exit; \
	    while IFS= read -r noise; do \
	        $(SIMULATE) --room "$$room" --noise "$$noise" --snr $(SNR) || exit; \
	    done < noises.txt; \
	done < rooms.txt
	touch $@

# Train.
TRAINING = revhtk train --transcripts words.mlf --lexicon an4/etc/an4.dic --jobs $(JOBS)
clean/recogniser.toml: train.scp words.mlf
	$(TRAINING) -S $< -o clean

retrained.done: train.done words.mlf
	for list in train/*.list; do $(TRAINING) -S "$$list" -o "retrained/$$(basename "$$list" .list)" || exit; done
	touch $@

rooms.nn: clean/recogniser.toml
	HAdaptNN --recogniser clean -S train.scp -I words.mlf --jobs $(JOBS) $(NN) -w $@
endif
