// Takes files by a drop or a dialog, and streams them to the server as one batch.
export default {
  props: { label: String, hint: String, limit: Number, limitText: String },
  emits: ["uploaded"],
  data: () => ({ isOver: false, share: null, error: "" }),
  template: `
    <div>
      <label class="drop" :class="{ over: isOver }" @dragover.prevent="isOver = true"
          @dragleave="isOver = false" @drop.prevent.stop="take($event.dataTransfer.files)">
        <input ref="input" type="file" multiple :disabled="share !== null"
            @change="take($event.target.files)">
        <q-icon name="upload_file" size="sm" />
        <span><b>{{ label }}</b><small>{{ hint }}</small></span>
      </label>
      <q-linear-progress v-if="share !== null" :value="share" instant-feedback />
      <div v-if="error" class="notice error" role="alert">{{ error }}</div>
    </div>`,
  methods: {
    async take(list) {
      const files = [...list];
      this.isOver = false;
      this.$refs.input.value = ""; // so that the same file can be chosen again
      if (!files.length || this.share !== null) return;
      const large = files.find((file) => file.size > this.limit);
      this.error = large ? `${large.name} is larger than ${this.limitText}. ` +
        "Start gridshift app with the file's name, and it is read where it is." : "";
      if (large) return;
      const batch = crypto.randomUUID();
      try {
        for (const file of files) await this.send(file, batch);
        this.$emit("uploaded", batch);
      } catch (error) {
        this.error = error.message;
      } finally {
        this.share = null;
      }
    },
    send(file, batch) {
      this.share = 0;
      return new Promise((resolve, reject) => {
        const request = new XMLHttpRequest();
        request.open("PUT", `uploads/${batch}?${new URLSearchParams({ name: file.name })}`);
        request.upload.onprogress = (event) => (this.share = event.loaded / event.total);
        request.onloadend = () => request.status === 200 ? resolve() : reject(new Error(
          request.responseText || `${file.name} cannot be read, or gridshift app has ended.`));
        request.send(file);
      });
    },
  },
};
