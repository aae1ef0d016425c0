// A field that offers the CRSs which fit the typed words. Enter takes the first.
export default {
  props: { label: String, chosen: Object, kind: String },
  emits: ["chosen"],
  data: () => ({ offers: [], words: "" }),
  template: `
    <q-select ref="field" outlined dense use-input fill-input hide-selected hide-dropdown-icon
        behavior="menu" popup-content-class="offers" :input-debounce="200" :label="label"
        :model-value="chosen" :options="offers" :hint="chosen?.caption || undefined"
        hide-bottom-space @filter="search" @focus="enter" @input-value="forgetFirst"
        @update:model-value="$emit('chosen', $event)">
      <template #append>
        <q-btn v-if="chosen?.value" flat dense round size="sm" icon="close"
            :aria-label="'Clear ' + label" @click.stop="$emit('chosen', null)"
            @keydown.enter.stop @keyup.enter.stop />
        <q-icon v-else name="search" size="xs" />
      </template>
      <template #option="{ opt, itemProps }">
        <q-item v-bind="itemProps" dense>
          <q-item-section>
            <q-item-label>{{ opt.label }}</q-item-label>
            <q-item-label caption lines="1">{{ opt.caption }}</q-item-label>
          </q-item-section>
        </q-item>
      </template>
      <template #no-option>
        <q-item class="muted">
          {{ words ? "No CRS has all of these words. Try fewer."
                   : "Type words of its name or country, or its EPSG code." }}
        </q-item>
      </template>
    </q-select>`,
  methods: {
    async search(words, update) {
      const query = new URLSearchParams({ words, kind: this.kind });
      const offers = await (await fetch(`crss?${query}`)).json();
      update(
        () => Object.assign(this, { offers, words }),
        (field) => words && offers.length && field.setOptionIndex(0),
      );
    },
    // The offers are for earlier words, so Enter must not take one.
    forgetFirst() {
      this.$refs.field?.setOptionIndex(-1);
    },
    enter() {
      this.$el.querySelector("input").select();
      fetch("crss?words=&kind=horizontal"); // so that the registry loads while the user types
    },
  },
};
