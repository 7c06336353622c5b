from piperig.language.extraction import update_catalogue
from piperig.language.messages import LANGUAGES, catalogue_file

if __name__ == "__main__":
    for language in LANGUAGES[1:]:
        print(f"{catalogue_file(language)}: {update_catalogue(language)} messages to translate")
